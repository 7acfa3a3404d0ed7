"""What would break a program that was written against an earlier release."""

import math

_LOWER = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")


def surface_breaks(old, new):
    """Between two results of `surface`."""
    for name, facts in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for fact, value in facts.items():
            if fact != "required" and new[name].get(fact) != value:
                yield f"{name} has another {fact}"
    for name, facts in new.items():
        newly_required = facts.get("required") and not old.get(name, {}).get("required")
        if newly_required and name.partition("(")[0] in old:
            yield f"{name} is now required"


def api_breaks(old, new):
    """Between two OpenAPI descriptions."""
    old, new = (_resolved(each["paths"], each["components"]["schemas"]) for each in (old, new))
    for path, operations in old.items():
        for method, before in operations.items():
            route = f"{method.upper()} {path}"
            if (after := new.get(path, {}).get(method)) is None:
                yield f"{route} is gone"
                continue
            if before["operationId"] != after["operationId"]:
                yield f"{route} has another operationId"
            yield from _schema_breaks(route, _request(before), _request(after), sent=True)
            yield from _schema_breaks(route, _answers(before), _answers(after), sent=False)


def _resolved(node, schemas):
    if isinstance(node, list):
        return [_resolved(item, schemas) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        rest = {key: value for key, value in node.items() if key != "$ref"}
        return _resolved(schemas[node["$ref"].rpartition("/")[2]] | rest, schemas)
    return {key: _resolved(value, schemas) for key, value in node.items()}


def _request(operation):
    """Its parameters and bodies, as the schema of one object."""
    parameters = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", ())}
    body = operation.get("requestBody", {})
    parts = parameters | body.get("content", {})
    required = [
        name for name, part in (parameters | {"body": body}).items() if part.get("required")
    ]
    return {"properties": {n: part["schema"] for n, part in parts.items()}, "required": required}


def _answers(operation):
    return {
        "properties": {
            f"{status} {media}": part.get("schema", {})
            for status, response in operation["responses"].items()
            for media, part in response.get("content", {"empty": {}}).items()
        }
    }


def _schema_breaks(where, old, new, sent):
    """What a caller has `sent` must still be taken; what it was answered must still come."""
    befores, afters = old.get("anyOf", [old]), new.get("anyOf", [new])
    if sent and old.get("default") not in (None, new.get("default")):
        # An object's own fields are compared below, and it may have gained some.
        yield from [] if "properties" in old else [f"{where} has another default"]
    if not sent and {"type": "null"} in afters and {"type": "null"} not in befores:
        yield f"{where} may now be null"
    for before in befores:
        yield from min((list(_form_breaks(where, before, a, sent)) for a in afters), key=len)


def _form_breaks(where, old, new, sent):
    widened = sent and (old.get("type"), new.get("type")) == ("integer", "number")
    if old.get("type") != new.get("type") and not widened:
        yield f"{where} has another type"
    if _values(new) and not (_values(old) and _values(old) <= _values(new)):
        yield f"{where} lost a value"
    tighter = [new.get(key, -math.inf) > old.get(key, -math.inf) for key in _LOWER]
    tighter += [new.get(key, math.inf) < old.get(key, math.inf) for key in _UPPER]
    if sent and (any(tighter) or new.get("pattern") not in (None, old.get("pattern"))):
        yield f"{where} has tighter bounds"
    was, now = set(old.get("required", ())), set(new.get("required", ()))
    for name in sorted(now - was if sent else was - now):
        yield f"{where}: {name} is now {'required' if sent else 'optional'}"
    for name, field in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from _schema_breaks(f"{where}: {name}", field, new["properties"][name], sent)
        else:
            yield f"{where}: {name} is gone"
    for key in ("items", "additionalProperties"):
        if isinstance(old.get(key), dict):
            yield from _schema_breaks(f"{where}[]", old[key], new.get(key) or {}, sent)


def _values(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))
