"""Checks calls and replies against Stripe's OpenAPI description, from github.com/stripe/openapi."""

import json
import os
import re
from functools import cache
from pathlib import Path

from jsonschema import Draft4Validator, validators

# Parameters that the library's API version has, and an older description may lack.
# mypy checks these, like all others, against the types that Stripe generates from its current description.
NEWER = {"allowed_payment_method_types"}


def _or_null(check):
    def checking(validator, wanted, value, schema):
        return () if value is None and schema.get("nullable") else check(validator, wanted, value, schema)

    return checking


def _closed(validator, properties, value, schema):
    """Stripe refuses a parameter that it does not know, at any depth."""
    yield from Draft4Validator.VALIDATORS["properties"](validator, properties, value, schema)
    yield from Draft4Validator.VALIDATORS["additionalProperties"](validator, False, value, schema)


Replies = validators.extend(
    Draft4Validator, {name: _or_null(Draft4Validator.VALIDATORS[name]) for name in ("type", "enum", "anyOf")}
)
# A form has only strings.
Forms = validators.extend(
    Draft4Validator,
    {"properties": _closed},
    type_checker=Draft4Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: isinstance(value, str) and value.isdecimal(),
            "boolean": lambda _, value: value in ("true", "false"),
        }
    ),
)


class Description:
    def __init__(self, document):
        self.document = document
        self.replies = Replies(document)

    def operation(self, method, path):
        for template, operations in self.document["paths"].items():
            if method.lower() in operations and re.fullmatch(
                re.sub(r"\{\w+\}", r"[a-z]+_\\w+", template), path
            ):
                return operations[method.lower()]
        return None

    def faults_of_call(self, method, path, parameters):
        if (operation := self.operation(method, path)) is None:
            return ["There is no such operation."]
        if method == "GET":
            query = [one for one in operation["parameters"] if one["in"] == "query"]
            schema = {"properties": {one["name"]: one["schema"] for one in query}}
        else:
            schema = operation["requestBody"]["content"]["application/x-www-form-urlencoded"]["schema"]
        unknown = NEWER - schema["properties"].keys()
        known = {name: value for name, value in parameters.items() if name not in unknown}
        return [error.message for error in Forms(schema).iter_errors(known)]

    def faults_of_reply(self, method, path, status, body):
        answers = self.operation(method, path)["responses"]
        return self.faults(
            answers["200" if status == 200 else "default"]["content"]["application/json"]["schema"], body
        )

    def faults_of_event(self, event):
        return self.faults({"$ref": "#/components/schemas/event"}, event)

    def faults(self, schema, body):
        return [f"{error.json_path}: {error.message[-300:]}" for error in self.replies.descend(body, schema)]


@cache
def stripes_description():
    """None without the reference data."""
    path = Path(os.environ.get("EVPARK_REFERENCE_DIR", ""), "data/stripe/spec3.json")
    return Description(json.loads(path.read_bytes())) if path.is_absolute() and path.exists() else None
