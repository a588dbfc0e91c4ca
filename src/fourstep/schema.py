"""What the configuration and the model files share: strict sections, formulas, readable errors."""

from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError, core_schema

from fourstep.errors import InputError, unknown
from fourstep.expressions import Expr, parse


class Formula(str):
    """The text of an expression, checked for syntax when its file is read."""

    _built: Expr | None = None

    @property
    def expr(self) -> Expr:
        """The expression's tree."""
        return self._built or parse(str(self))

    @classmethod
    def of(cls, expr: Expr) -> Self:
        """Wrap a tree that the program has made."""
        formula = cls(repr(expr))
        formula._built = expr
        return formula

    @classmethod
    def _validate(cls, value: object) -> Self:
        if not isinstance(value, str | int | float):
            raise ValueError("expected an expression")
        try:
            if parse(str(value)).op == "text":
                raise InputError(f"{value} is only text. Leave out the inner quotes to name a variable.")
        except InputError as error:
            raise ValueError(str(error)) from None
        return cls(value)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        as_formula = core_schema.no_info_after_validator_function(cls, core_schema.str_schema())
        return core_schema.no_info_before_validator_function(cls._validate, as_formula)


class Section(BaseModel):
    """A block of settings. Unknown keys are refused, and a key left empty takes its default."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def shorthand(cls, value: object) -> object:
        """Expand the short form of a section, where it has one."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, value: object) -> object:
        value = cls.shorthand({} if value is None else value)
        if not isinstance(value, Mapping):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.settings()}

    def state(self) -> dict[str, object]:
        """Return the values that distinguish this section from another of its class, for fingerprints."""
        return {key: vars(self)[key] for key in self.__pydantic_fields__}

    def named_files(self) -> list[str]:
        """Return the user's file that a step reads by this section's key `file`, if it has one."""
        file = vars(self).get("file")
        return [file] if isinstance(file, str) else []

    @classmethod
    def settings(cls) -> dict[str, Any]:
        """Return each key as users write it, with its type."""
        return {field.alias or key: field.annotation for key, field in cls.model_fields.items()}


S = TypeVar("S", bound=Section)


def validate(kind: type[S], document: object, source: str, place: tuple[str, ...] = ()) -> S:
    """Check a document against its schema, and report every mistake with its file and key."""
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        raise InputError(*(_explain(kind, detail, source, place) for detail in error.errors())) from None


def refuse(message: str) -> PydanticCustomError:
    """Return the error that a validator raises."""
    return PydanticCustomError("refused", "{message}", {"message": message})


def _explain(kind: type[Section], detail: ErrorDetails, source: str, place: tuple[str, ...]) -> str:
    """Return one of pydantic's errors in a modeller's words, with its file and key."""
    path = [str(part) for part in detail["loc"] if part != "[key]"]
    message = detail["msg"].removeprefix("Value error, ").replace("Input should be", "should be")
    if detail["type"] == "extra_forbidden":
        key = path.pop()
        message = unknown("key", key, _keys_at(kind, path))
        if detail["input"] is None:
            message += " (Inside {...}, put quotes around an expression that holds a comma.)"
    elif detail["type"] == "missing":
        message = f'the key "{path.pop()}" is missing'
    elif detail["type"] in ("model_type", "dict_type"):
        message = "should be a block of `key: value` settings"
    elif detail["type"] not in ("refused", "value_error") and isinstance(detail["input"], str):
        message = f'{message.split(", unable to")[0]}, not "{detail["input"]}"'
    dotted_key = ".".join([*place, *path])
    location = ", ".join(part for part in (source, dotted_key) if part)
    return f"{location}: {message}"


def _keys_at(kind: type[Section], path: list[str]) -> list[str]:
    """Return the keys that are allowed at a path within a section."""
    for part in path:
        if part in kind.settings():  # other parts are the user's own names
            kind = next(sections_in(kind.settings()[part]), kind)
    return list(kind.settings())


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """Yield the blocks of settings that a key of this type can hold."""
    if get_args(annotation):
        for inner in get_args(annotation):
            yield from sections_in(inner)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation


def formulas(value: object, place: str = "") -> Iterator[tuple[str, Formula]]:
    """Yield every formula in a section, with its dotted key."""
    if isinstance(value, Formula):
        yield place, value
    elif isinstance(value, dict | list):
        entries = value.items() if isinstance(value, dict) else enumerate(value)
        for key, item in entries:
            if isinstance(key, Formula):
                yield place, key
            if item is not None:
                yield from formulas(item, f"{place}.{key}" if place else str(key))
    elif isinstance(value, Section):
        yield from formulas(Section.state(value), place)
