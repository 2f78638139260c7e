"""Writes the references that are made from the code: `make reference`.

Each page keeps its own words above the mark, and a test holds what is below it to the code.
"""

from pathlib import Path

import msgspec
from msgspec import inspect as mi

from lathewatch.cli.schema import KINDS, schema_text
from lathewatch.commands import Command
from lathewatch.events import Event
from lathewatch.schema import allowed

DOCS = Path(__file__).parent
MARK = "<!-- The rest is written by `make reference`, from the code. -->"


def bare(kind):
    return bare(kind.type) if isinstance(kind, mi.Metadata) else kind


def options(kind):
    kind = bare(kind)
    return [bare(one) for one in kind.types] if isinstance(kind, mi.UnionType) else [kind]


def meaning(kind):
    return (getattr(kind, "extra_json_schema", None) or {}).get("description", "")


def about(struct):
    return " ".join((struct.cls.__doc__ or "").split("\n\n")[0].split())


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def sections_in(kind, key):
    """Each section that a field may hold, with its key."""
    for one in options(kind):
        if isinstance(one, mi.StructType):
            yield key, one
        elif isinstance(one, mi.DictType):
            yield from sections_in(one.value_type, f"{key}.NAME")
        elif isinstance(one, mi.ListType | mi.VarTupleType):
            yield from sections_in(one.item_type, f"{key}.N")


def default(field):
    if field.required:
        return "required"
    value = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
    if value in (None, (), {}, []) or isinstance(value, msgspec.Struct):
        return ""
    return f"`{msgspec.json.encode(value).decode().strip(chr(34))}`"


def accepts(kind):
    words = allowed(kind)
    for one in options(kind):
        if isinstance(one, mi.ListType | mi.VarTupleType):
            words += f", each {allowed(one.item_type)}"
        elif isinstance(one, mi.DictType) and isinstance(bare(one.key_type), mi.LiteralType):
            words = f"a section whose keys are each {allowed(one.key_type)}"
    return words.replace("a section of keys and values", "a section")


def settings_table(fields):
    def row(field):
        inner = [about(section) for _, section in sections_in(field.type, "")]
        words = meaning(field.type) or "".join(inner[:1])
        return f"`{field.encode_name}`", words, accepts(field.type), default(field)

    return table(("Key", "Meaning", "Allowed", "Default"), map(row, fields))


def configuration(struct=None, key="", seen=None):
    struct, seen = struct or mi.type_info(KINDS["config"]), {} if seen is None else seen
    title = f"`{key}`" if key else "Top level"
    title += f" with `{struct.tag_field}: {struct.tag}`" if struct.tag else ""
    if struct.cls in seen:
        return [f"### {title}", f"The keys are those of {seen[struct.cls]}."]
    seen[struct.cls] = title
    parts = [f"### {title}", about(struct), settings_table(struct.fields)]
    # `models` comes first, so that a tool's own models can refer to it.
    for field in sorted(struct.fields, key=lambda field: field.name in ("tool", "tools")):
        for inner_key, inner in sections_in(field.type, f"{key}.{field.encode_name}".lstrip(".")):
            parts += configuration(inner, inner_key, seen)
    return parts


def json_type(kind):
    def name(one):
        if isinstance(one, mi.LiteralType):
            return ", ".join(f"`{value}`" for value in one.values)
        if isinstance(one, mi.StructType):
            return f"`{one.tag}` event" if one.tag else one.cls.__name__
        if isinstance(one, mi.ListType | mi.VarTupleType):
            return f"list of {json_type(one.item_type)}"
        names = {mi.FloatType: "number", mi.IntType: "integer", mi.StrType: "text"}
        return (names | {mi.BoolType: "boolean", mi.DictType: "object", mi.NoneType: "null"})[
            type(one)
        ]

    return " or ".join(map(name, options(kind)))


def events():
    def part(title, struct, without=()):
        fields = [field for field in struct.fields if field.name not in without]
        rows = [(f"`{f.encode_name}`", json_type(f.type), meaning(f.type)) for f in fields]
        return [title, about(struct), table(("Field", "Type", "Meaning"), rows)]

    parts = part("## Every event", mi.type_info(Event))
    for struct in options(mi.type_info(KINDS["events"])):
        parts += part(f"### `{struct.tag}`", struct, Event.__struct_fields__)
        for field in struct.fields:
            for _, inner in sections_in(field.type, ""):
                parts += [] if inner.tag else part(f"#### {inner.cls.__name__}", inner)
    common = mi.type_info(Command)
    parts += ["## Every command", about(common), settings_table(common.fields)]
    for struct in options(mi.type_info(KINDS["commands"])):
        own = [field for field in struct.fields if field.name not in Command.__struct_fields__]
        parts += [f"### `{struct.tag}`", about(struct), *([settings_table(own)] if own else [])]
    return parts


def pages():
    """What each file should hold."""
    texts = {DOCS / "schema" / f"{kind}.json": schema_text(kind) for kind in ("events", "commands")}
    for name, parts in (("configuration.md", configuration()), ("events.md", events())):
        own_words = (DOCS / name).read_text(encoding="utf-8").split(MARK)[0]
        texts[DOCS / name] = own_words + "\n\n".join([MARK, *parts]) + "\n"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
