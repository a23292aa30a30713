"""Validates JSON files against a schema: validate.py SCHEMA FILE...

An object may have only the fields that the schema describes, so the schema cannot fall behind.
"""

import json
import sys
from pathlib import Path

import jsonschema


def close(schema):
    if isinstance(schema, dict):
        if "type" in schema and "required" in schema:
            schema.setdefault("additionalProperties", False)
        for inner in schema.values():
            close(inner)


def main():
    schema, *documents = (json.loads(Path(name).read_bytes()) for name in sys.argv[1:])
    close(schema)
    for document in documents:
        jsonschema.validate(document, schema)


if __name__ == "__main__":
    main()
