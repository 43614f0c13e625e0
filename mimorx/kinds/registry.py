"""Every kind by name. Ours and users' are added in the same way, each by its own module."""

import functools
import importlib
import importlib.metadata
import pkgutil
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

from mimorx.errors import Notice, PluginError
from mimorx.kinds.keys import Refusal, choice, plain, refuse
from mimorx.kinds.records import ChannelKind, CodeKind, DetectorKind, Kind

_Kind = TypeVar("_Kind", bound=Kind)


class Registry(Mapping[str, _Kind], Generic[_Kind]):
    """The kinds of one section. Those with RTL are listed first."""

    def __init__(self, *defaults: str) -> None:
        #: A design that names no kind takes the first of these that suits it.
        self.defaults = defaults
        self._kinds: dict[str, _Kind] = {}

    def add(self, kind: _Kind) -> None:
        """A plug-in that is loaded again takes its own place."""
        if kind.origin:
            _import_our_kinds()
        for other in self._kinds.values():
            is_reloaded = kind.origin and (other.name, other.origin) == (kind.name, kind.origin)
            if plain(other.name) == plain(kind.name) and not is_reloaded:
                taken = f"{other.origin or 'mimorx'} already has a {kind.section} {other.name}"
                raise PluginError(f"{taken}: give that of {kind.origin} another name")
        self._kinds[kind.name] = kind

    def loaded(self, name: str) -> _Kind | None:
        """Without importing any installed plug-in for it."""
        _import_our_kinds()
        return self._kinds.get(name)

    def named(self, value: Any) -> _Kind:
        """The kind that a user means, whatever the case and the hyphens."""
        if isinstance(value, str) and value in self:
            return self[value]
        try:
            return self[choice(*self)(f"{self[self.defaults[0]].section}.kind", value)]
        except Refusal as refusal:
            refuse(refusal.key, value, f"{refusal.legal}; or load your own with --plugin")

    def __getitem__(self, name: str) -> _Kind:
        if not self.loaded(name):
            _import_installed_plugins()
        return self._kinds[name]

    def __iter__(self) -> Iterator[str]:
        _import_our_kinds()
        _import_installed_plugins()
        return iter(sorted(self._kinds, key=lambda name: (not self._kinds[name].has("hw"), name)))

    def __len__(self) -> int:
        return len(list(iter(self)))


DETECTORS: Registry[DetectorKind] = Registry("kbest", "joint", "map")
CODES: Registry[CodeKind] = Registry("turbo")
CHANNELS: Registry[ChannelKind] = Registry("rayleigh")


@functools.cache
def _import_our_kinds() -> None:
    for folder in ("detectors", "codes", "channels"):
        package = importlib.import_module(f"mimorx.kinds.{folder}")
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)


@functools.cache
def _import_installed_plugins() -> None:
    """One that is broken must not stop the designs that do without it."""
    for entry in importlib.metadata.entry_points(group="mimorx.plugins"):
        try:
            importlib.import_module(entry.module)
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            text = f"the installed plug-in {entry.name} ({entry.module}) is left out: {fault}"
            warnings.warn(text, Notice, stacklevel=1)
