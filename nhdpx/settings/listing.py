"""Which settings are in force, for those who show them."""

from collections.abc import Iterable, Iterator

from nhdpx.common.schema import parameters_of
from nhdpx.settings.config import file_sections, section_of, settings_part
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import INTERFACE, Scope


def listed_keys(settings: Settings, interfaces: Iterable[str]) -> Iterator[tuple[Scope, list[str]]]:
    """`interfaces` are the kernel's. Secrets are in no section, so never here."""
    names = [*interfaces, *settings.config.named_interfaces, *settings.stored_rows(INTERFACE)]
    protocols = settings.config.protocols
    for name, section in file_sections(protocols).items():
        yield Scope(name), list(parameters_of(section))
    for part in map(settings_part, protocols):
        of_interfaces = map(part.interface_scope, names) if part.interface_scope else ()
        stored = (it for it in settings.stored if it.row and it.kind in part.stored_sections)
        for scope in dict.fromkeys((*of_interfaces, *stored)):
            keys, given = list(parameters_of(section_of(scope))), settings.values(scope)
            if not part.rows_have_defaults:
                yield scope, [key for key in keys if key in given]
            elif settings.row_state(scope):
                yield scope, keys
