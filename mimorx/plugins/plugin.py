"""A user's classes for one kind, and the record that is made from them."""

import dataclasses
import functools
import keyword
import pickle
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, NoReturn, Self, TypeVar

from mimorx.cache import digest
from mimorx.errors import InputError, PluginError
from mimorx.formats import Format
from mimorx.kinds.keys import Keys, Rule, choice, file_name, key, keys_of, read_named_file
from mimorx.kinds.records import MODELS, Kind, Layer, load
from mimorx.kinds.registry import Registry
from mimorx.kinds.signals import MAX_FWL, Signal
from mimorx.plugins.contract import Answer, blamed
from mimorx.plugins.sources import Source, file_of, source_of

_Class = TypeVar("_Class", bound=type)
_MOST_FILE_BYTES = 1 << 28
_WIDEST = 30  # bits of a signal, whose codes travel in 32


class Key(NamedTuple):
    """A key of the design file, as in `Key(whole(1, 8), "terms of the series", 3)`."""

    rule: Rule
    doc: str
    default: Any


@dataclass(frozen=True, eq=False)
class Plugin:
    """A subclass for each section says what the classes must have, and makes the record."""

    name: str
    classes: Mapping[Layer, type]
    origin: str  # the file or module that declared it
    source: Source

    registry: ClassVar[Registry[Any]]
    section: ClassVar[str]
    #: For each layer that it can have, the methods of that class, as messages write them.
    methods: ClassVar[Mapping[Layer, tuple[str, ...]]]
    #: The base of its Amaranth component.
    component: ClassVar[str]

    @classmethod
    def decorator(cls, name: str, layer: Layer) -> Callable[[_Class], _Class]:
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII)):
            legal = "a letter and then up to 39 letters, digits, hyphens or underscores"
            raise PluginError(f'write @{cls.section}("name") with {legal}, not {name!r:.60}')
        layer = choice(*cls.methods)(f"@{cls.section}'s layer", layer)

        def register(own: _Class) -> _Class:
            caller = sys._getframe(1).f_globals.get("__name__", "__main__")
            cls._with_layer(name, layer, own, caller).register()
            return own

        return register

    @classmethod
    def _with_layer(cls, name: str, layer: Layer, own: type, caller: str) -> Self:
        modules = {caller, own.__module__}
        if layer == "golden":
            return cls(name, {layer: own}, file_of(caller) or caller, source_of(modules))
        below: Layer = "golden" if layer == "fixedpoint" else "fixedpoint"
        if not (base := cls.registered(name)) or below not in base.classes:
            legal = f'declare its {MODELS[below]} model first, with layer="{below}"'
            raise PluginError(f'the {cls.section} "{name}" cannot have this layer yet: {legal}')
        source = source_of(modules | base.source.modules)
        return cls(name, {**base.classes, layer: own}, base.origin, source)

    @classmethod
    def registered(cls, name: str) -> "Plugin | None":
        kind = cls.registry.loaded(name)
        return kind.keys.plugin if kind and kind.origin else None

    def register(self) -> None:
        for layer, own in self.classes.items():
            if layer == "hw" and not issubclass(own, load(self.component)):  # type: ignore[arg-type]
                self.refuse(layer, f"extend {self.component.replace(':', '.')}")
            for method in self.methods[layer]:
                if not self._defines(method.partition("(")[0], layer):
                    self.refuse(layer, f"have a method {method}")
        self.registry.add(self.record())

    def record(self) -> Kind:
        raise NotImplementedError

    def has(self, attribute: str, layer: Layer = "golden") -> bool:
        return layer in self.classes and hasattr(self.classes[layer], attribute)

    def _defines(self, method: str, layer: Layer) -> bool:
        """The stub in the base of a pipeline does not count."""
        own = (c for c in self.classes[layer].__mro__ if not c.__module__.startswith("mimorx.hw."))
        return any(method in vars(ancestor) for ancestor in own)

    def declared(self, attribute: str, rule: Rule, default: Any, layer: Layer = "golden") -> Any:
        """An attribute that a class may have, passed through its rule."""
        if not self.has(attribute, layer):
            return default
        with blamed(self.label(layer, attribute)):
            return rule(self.label(layer, attribute), getattr(self.classes[layer], attribute))

    def label(self, layer: Layer, member: str = "") -> str:
        """For a message, as in `the detector "neumann": Neumann.detect(context, prior)`."""
        owner = self.classes[layer].__name__
        return f'the {self.section} "{self.name}": {owner}{"." * bool(member)}{member}'

    def refuse(self, layer: Layer, duty: str) -> NoReturn:
        raise PluginError(f"{self.label(layer)} must {duty}")

    def create(self, layer: Layer, **arguments: Any) -> Any:
        """An instance of a layer's class. The arguments go by place; messages give their names."""
        with blamed(self.label(layer, f"__init__({', '.join(arguments)})")):
            return self.classes[layer](*arguments.values())

    def call(self, layer: Layer, owner: Any, method: str, /, **arguments: Any) -> Answer:
        """Call a method of an instance or of the class, with arguments as in `create`."""
        label = self.label(layer, f"{method}({', '.join(arguments)})")
        with blamed(label):
            return Answer(label, getattr(owner, method)(*arguments.values()))

    def keys_class(self, base: type[Keys], *, settable: tuple[str, ...] = (), **more: Any) -> Any:
        """`base` with the class's own keys. Of `base`'s names, these may take `settable`."""
        fields = [("kind", Any, key(choice(self.name), "a plug-in", self.name))]
        for name, own in self.declared(
            "keys", _table_of(Key, "Key(rule, doc, default)"), {}
        ).items():
            if name == "kind" or (hasattr(base, name) and name not in settable):
                self.refuse("golden", f"rename its key {name}, which every {self.section} has")
            with blamed(self.label("golden", f"keys[{name!r}]")):
                default = own.rule(f"the default of {self.section}.{name}", own.default)
                hash(default)
            fields.append((name, Any, key(own.rule, " ".join(own.doc.split()), default)))
        return dataclasses.make_dataclass(
            self.classes["golden"].__name__,
            fields,
            bases=(base,),
            namespace={"plugin": self, **more},
            frozen=True,
            kw_only=True,
        )

    def bit_true_members(self, usual: Mapping[str, tuple[Format, str]]) -> dict[str, Any]:
        """For `keys_class`: the `usual` signals and those of the bit-true model, if it has one."""
        own = self.declared("signals", _signals, {}, "fixedpoint")
        declared = {**usual, **own} if "fixedpoint" in self.classes else {}
        return {
            "signals": {
                name: Signal(format.sign, " ".join(doc.split()), _WIDEST, _WIDEST)
                for name, (format, doc) in declared.items()
            },
            "usual_formats": {name: (f.iwl, f.fwl) for name, (f, _) in declared.items()},
        }

    @functools.cached_property
    def packed(self) -> bytes:
        """With the code itself, so that a process which cannot import it can run it."""
        import cloudpickle

        modules = [sys.modules[name] for name in self.source.modules if name in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            with blamed(f'pickling the {self.section} "{self.name}" for another process'):
                return cloudpickle.dumps(dataclasses.replace(self))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _table_of(element: type, form: str) -> Rule:
    def rule(label: str, table: Any) -> Any:
        def is_entry(name: Any) -> bool:
            is_name = isinstance(name, str) and name.isidentifier() and name.isascii()
            return is_name and not keyword.iskeyword(name) and isinstance(table[name], element)

        if not (isinstance(table, Mapping) and all(map(is_entry, table))):
            raise PluginError(f'{label} must be a dict such as {{"name": {form}}}')
        return table

    return rule


def _signals(label: str, table: Any) -> Any:
    form = "(Format(iwl, fwl), doc)"
    for name, entry in _table_of(tuple, form)(label, table).items():
        if [type(part) for part in entry] != [Format, str]:
            raise PluginError(f"{label}[{name!r}] must be {form}")
        if not (2 <= entry[0].width <= _WIDEST and 0 <= entry[0].fwl <= MAX_FWL):
            legal = f"2 to {_WIDEST} bits, and an fwl up to {MAX_FWL}"
            raise PluginError(f"{label}[{name!r}] must have {legal}, not {entry[0]}")
    return table


class PluginKeys(Keys):
    """A design's section for a plug-in. It keeps the plug-in as it was when the design was made."""

    plugin: ClassVar[Plugin]
    usual_formats: ClassVar[dict[str, tuple[int, int]]]
    _digests: dict[str, str]

    def __post_init__(self) -> None:
        plugin = self.plugin
        digests = {"kind": f"{plugin.name} {plugin.source.digest}"}
        for field in keys_of(self):
            if field.metadata["rule"] is file_name and (path := getattr(self, field.name)):
                name = f"{plugin.section}.{field.name}"
                digests[field.name] = digest(read_named_file(name, path, _MOST_FILE_BYTES))
        object.__setattr__(self, "_digests", digests)

    @property
    def input_digests(self) -> dict[str, str]:
        return self._digests

    def __reduce__(self) -> tuple[Any, ...]:
        plugin, values = self.plugin, {f.name: getattr(self, f.name) for f in keys_of(self)}
        return _unpacked, (type(plugin), plugin.source, plugin.packed, values, self.input_digests)


def _unpacked(
    section: type[Plugin], source: Source, packed: bytes, values: Any, digests: dict[str, str]
) -> Keys:
    """On a worker. The plug-in that came with the design takes the place of any of its name."""
    name = values["kind"]
    known = section.registered(name)
    if not known or known.source != source:
        with blamed(f'unpickling the {section.section} "{name}" in another process'):
            sent = pickle.loads(packed)
        dataclasses.replace(sent, origin=(known or sent).origin).register()
    keys = section.registry[name].keys(**values)
    if keys.input_digests != digests:
        raise InputError(f'a file that the {section.section} "{name}" reads differs on a worker')
    return keys
