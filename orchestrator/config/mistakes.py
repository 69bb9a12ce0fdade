"""pydantic's complaints, as a place in the campaign file and a sentence with the fix."""

from pydantic_core import ErrorDetails

from orchestrator.core.scalars import Mistake, Place

_PLAINER = {
    "model_type": "write keys and values here, as in {key: value}",
    "dict_type": "write keys and values here, as in {key: value}",
    "tuple_type": "write a list here, as in [a, b]",
    "string_type": "write text here, in quotes if it holds brackets or colons",
    "bool_parsing": "write true or false",
    "bool_type": "write true or false",
    "too_short": "this cannot be empty",
}


def explained(error: ErrorDetails) -> tuple[Place, str]:
    place, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        place += cause.place
    if error["type"] == "missing":
        place, message = place[:-1], f"the key '{place[-1]}' is missing: add it"
    elif cause is not None:
        message = str(cause)
    else:
        message = error["msg"].replace("Input should", f"'{str(error['input'])[:40]}' should")
    return place, _PLAINER.get(error["type"], message)
