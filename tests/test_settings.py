"""Strict settings: one report of everything wrong, includes and overrides."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lathewatch.commands import SetConditions, parse_command
from lathewatch.config.files import load
from lathewatch.config.monitoring import Cut
from lathewatch.config.settings import Config
from lathewatch.errors import InputError
from lathewatch.schema import SettingsError, build

JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=6,
)


def written(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.yaml").write_text(text)
    return folder / f"{next(iter(texts))}.yaml"


def test_every_problem_comes_in_one_report(tmp_path):
    text = (
        "machine: {id: a/b}\ncut:\n  feed_mm_rev: -1\n  speed: 150\n  depth_mm: 1,5\ndetecton: {}\n"
    )
    with pytest.raises(SettingsError) as error:
        load(Config, written(tmp_path, lathe=text))
    problems = dict(error.value.problems)
    assert len(problems) == 5
    assert problems["cut.feed_mm_rev"] == "got -1; it must be a number from 0.001 to 10"
    assert problems["cut.speed"] == "unknown key; did you mean speed_m_min?"
    assert problems["detecton"] == "unknown key; did you mean detection?"
    assert "write decimals with a point" in problems["cut.depth_mm"]
    assert "lathe.yaml" in str(error.value)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), True, "fast", 0])
def test_python_callers_get_the_same_checks(value):
    with pytest.raises(SettingsError, match="feed_mm_rev"):
        Cut(feed_mm_rev=value)


def test_rules_between_keys():
    with pytest.raises(SettingsError, match=r"tools.7.wear_warning_mm: got 0.25.*below"):
        build(Config, {"tool": {"wear_warning_mm": 0.25}, "tools": {7: {"wear_limit_mm": 0.2}}})


def test_a_tool_takes_what_it_leaves_out_from_the_shared_sections(tmp_path):
    path = written(
        tmp_path,
        lathe="include: shop.yaml\ntool: {nose_radius_mm: 0.4}\ntools: {0101: {include: fit.yaml}}",
        shop="tool: {nose_radius_mm: 1.2, wear_limit_mm: 0.2}\nmodels: {tip: {a: 8}}\n",
        fit="models: {force: {kd_n: 2e3}}\n",
    )
    config = load(Config, path, ["tools.0101.overload_n=900"])
    own, other = config.tool_settings("0101"), config.tool_settings("2")
    assert (own.nose_radius_mm, own.wear_warning_mm, own.overload_n) == (0.4, 0.16, 900)
    assert (own.models.force.kd_n, own.models.tip.a) == (2000, 8)
    assert other.uncalibrated - own.uncalibrated == {"force"}


@pytest.mark.parametrize(
    ("text", "override", "words"),
    [
        ("include: lathe.yaml", None, "includes itself"),
        ("include: gone.yaml", None, "cannot read"),
        ("cut: {}\ncut: {}", None, "line 2: cut is given twice"),
        ("cut:\n\tdepth_mm: 1", None, "no tab"),
        ("- 1", None, "is it the right file"),
        ("format: 2", None, "format: got 2"),
        ("", "cut.depth_mm", "key.path=value"),
        ("state_dir: x", "state_dir.y=1", "has no keys"),
    ],
)
def test_a_bad_file_or_override_names_its_cause(tmp_path, text, override, words):
    with pytest.raises(InputError, match=words):
        load(Config, written(tmp_path, lathe=text), [override] if override else [])


@given(st.dictionaries(st.sampled_from(Config.__struct_fields__), JSON, min_size=1, max_size=4))
def test_any_data_is_a_configuration_or_a_report_on_its_own_keys(data):
    try:
        outcome = build(Config, data)
    except SettingsError as error:
        outcome = {key.split(".")[0] for key, _ in error.problems}
    assert isinstance(outcome, Config) or outcome <= data.keys()


def test_commands_are_checked_like_settings():
    assert parse_command({"command": "set_conditions", "depth_mm": 2}) == SetConditions(
        depth_mm=2.0
    )
    for data, words in [
        ({"command": "rest"}, "did you mean reset"),
        ({"command": "set_conditions"}, "at least one condition"),
        ({"command": "select_tool", "tool": "a\nb"}, "one line"),
        ([], "must be a section"),
    ]:
        with pytest.raises(InputError, match=words):
            parse_command(data)
