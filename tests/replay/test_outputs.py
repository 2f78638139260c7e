"""Many files at once, JUnit XML and the HTML report."""

import json
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

FILES = ("steady.csv", "breakage.csv")
MARKUP = "<img src=x onerror=alert(1)>&"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_a_file_that_cannot_be_read_does_not_stop_the_others(cli):
    Path("empty\x01.csv").touch()
    result = cli("replay", *FILES, "empty\x01.csv", "--check", "--junit", "a.xml", status=2)
    assert "1 passed" in result.stdout
    suite = ElementTree.parse("a.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    passed, failed, unread = suite
    assert (passed.get("name"), passed.find("failure")) == ("steady.csv", None)
    assert failed.find("failure").get("message").startswith("tool_breakage")
    assert "is empty" in unread.find("error").text


def test_one_unreadable_file_still_leaves_its_junit(cli):
    cli("replay", "absent.csv", "--junit", "a.xml", status=2)
    assert ElementTree.parse("a.xml").getroot().get("errors") == "1"


def test_many_files_give_the_events_of_each_alone_in_order(cli):
    def events(*files):
        return [json.loads(line) for line in cli("replay", *files, "--json").stdout.splitlines()]

    assert events(*FILES) == [event | {"file": file} for file in FILES for event in events(file)]


def test_one_file_of_expectations_serves_many_recordings(cli):
    cli("replay", *FILES, "--write-expect", "expect.yaml")
    shutil.copy("steady.csv", "breakage.csv")
    text = cli("replay", *FILES, "--expect", "expect.yaml", status=1).stdout
    assert "breakage.csv failed" in text
    assert "steady.csv failed" not in text


def test_the_report_stands_alone_and_has_every_chart(cli):
    for _ in range(2):  # a report replaces an earlier one
        cli("replay", "breakage.csv", "--report", "a.html")
    page = Page("a.html")
    assert page.tags.count("svg") >= 5
    assert not {"script", "link", "img", "iframe"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    for words in (
        "Minor flank force",
        "breakage thresholds",
        "Around the tool_breakage at 4.00",
        "Tip temperature",
        "Flank wear",
        "Guidance",
        "Stop the feed.",
    ):
        assert words in page.text


def test_a_report_changes_no_event_and_keeps_names_as_text(cli):
    shutil.copy("dead-channel.csv", MARKUP)
    plain = cli("replay", MARKUP, "--json").stdout
    assert cli("replay", MARKUP, "--json", "--report", "a.html").stdout == plain
    page = Page("a.html")
    assert MARKUP in page.text
    assert "img" not in page.tags
    assert "blind" in page.text
