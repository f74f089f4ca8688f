"""Where a later OpenAPI schema would break a program written against an earlier one."""

PROSE = {"description", "summary", "title", "example", "examples", "tags", "x-spec-enum-id"}
UPPER_LIMITS = {"maximum", "maxLength", "maxItems"}
LOWER_LIMITS = {"minimum", "minLength", "minItems"}
# Keys whose mere arrival refuses a request that was taken before.
RESTRICTIONS = UPPER_LIMITS | LOWER_LIMITS | {"enum", "pattern"}


def breaks(old, new):
    yield from (
        f"{name}: gone" for name in old["components"]["schemas"].keys() - new["components"]["schemas"].keys()
    )
    yield from _compare(_resolved(old["paths"], old), _resolved(new["paths"], new), (), sent=False)


def _resolved(node, schema):
    if isinstance(node, list):
        return [_resolved(item, schema) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _resolved(schema["components"]["schemas"][node["$ref"].rpartition("/")[2]], schema)
    return {key: _resolved(value, schema) for key, value in node.items()}


def _compare(old, new, path, sent):
    """`sent` is whether the client sends this part. What it sends may loosen, and what it gets may tighten."""
    where = " ".join(path)
    if isinstance(old, list) and isinstance(new, list) and len(old) <= len(new):
        for before, after in zip(old, new, strict=False):
            yield from _compare(before, after, path, sent)
    elif not (isinstance(old, dict) and isinstance(new, dict)):
        if old != new:
            yield f"{where}: {old} became {new}"
    elif path[-1:] == ("properties",):
        yield from _compare_members(old, new, path, sent)
    else:
        for key in sorted((old.keys() | new.keys()) - PROSE):
            yield from _compare_keyword(key, old.get(key), new.get(key), (*path, key), sent)


def _compare_members(old, new, path, sent):
    for name in old:
        if name in new:
            yield from _compare(old[name], new[name], (*path, name), sent)
        else:
            yield f"{' '.join(path)} {name}: gone"


def _compare_keyword(key, old, new, path, sent):
    if key == "parameters":
        before = {each["name"]: each for each in old or []}
        after = {each["name"]: each for each in new or []}
        yield from _compare_members(before, after, path, sent=True)
        kept = not any(after[name].get("required") for name in after.keys() - before.keys())
    elif key == "required":
        before, after = ({"itself"} if each is True else set(each or ()) for each in (old, new))
        kept = after <= before if sent else before <= after
    elif key == "nullable":
        kept = bool(new) >= bool(old) if sent else bool(new) <= bool(old)
    elif old is None:
        kept = not (sent and key in RESTRICTIONS)
    elif new is None:
        kept = sent and key in RESTRICTIONS
    elif key == "enum":
        kept = set(old) <= set(new)
    elif key in UPPER_LIMITS:
        kept = new >= old or not sent
    elif key in LOWER_LIMITS:
        kept = new <= old or not sent
    else:
        yield from _compare(old, new, path, sent or key == "requestBody")
        return
    if not kept:
        yield f"{' '.join(path)}: {str(old)[:200]} became {str(new)[:200]}"
