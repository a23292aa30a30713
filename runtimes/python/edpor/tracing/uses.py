"""The accesses that make up one use of an object: of an attribute, of an item, or of all that it holds."""

import _thread
import decimal
import gc
import sys
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from types import FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any
from weakref import ProxyTypes

from ..run.scheduler import run
from ..run.wire import READ, WRITE
from . import decimals, descriptors, keeping, lifetimes, objects, slots, walk, whole
from .descriptors import GET, SET
from .inspection import identity, is_a, own_attributes
from .keeping import older_keeps
from .lifetimes import Lifetimes, names
from .objects import CONTAINER, OPAQUE, PLAIN, VALUE, VIEW, access, adopt, keeps, kinds, name_of, namespaces, write
from .registry import needs_its_model
from .scope import is_programs_site
from .walk import (
    ABSENT,
    BOUND_IN_C,
    DEFINITIONS,
    GENERATORS,
    SCALARS,
    Fields,
    all_attributes,
    contents,
    find_in_class,
    is_changeable,
    reachable,
    record_fields,
)

MOST_KEPT = 1000  # each use of their keeper looks at them all


def is_definition(value: object) -> bool:
    """Reading one is no step, unless the run has the refinement `definitions`."""
    cls = type(value)
    return issubclass(cls, DEFINITIONS) or (hasattr(cls, "__get__") and cls not in objects.SLOTS)


Lookup = tuple[bool, tuple[type, ...]]
"""Whether a read of the attribute is an access to the instance, and the classes that it reads too."""
NO_ACCESS: Lookup = (False, ())
lookups: dict[tuple[object, str], Lookup] = {}  # by the instance's class, or by the module; emptied when one changes
described: set[str] = set()  # attributes that are a descriptor in C in some class


def read_attribute(instance: Any, attribute: str, site: str) -> bool:
    """True if that has read an opaque object, or may run a descriptor in C."""
    cls = type(instance)
    reads_instance, holders = lookups.get((instance if cls is ModuleType else cls, attribute)) or look_up(
        instance, attribute
    )
    if not reads_instance:
        return False
    is_opaque = kinds[cls] is OPAQUE
    if cls is decimal.Context and attribute == "flags":
        run.leave_unchecked("decimal-flags", f"the program uses the flags of a decimal context at {site}")
    name = names.get(identity(instance)) or name_of(instance)
    if not (holders or is_opaque or "arguments" in run.settings.exact):  # the usual case, which is one step
        access(READ, name, attribute, site)
        return False
    if cls in ProxyTypes:
        read_attribute_for_untraced(through_proxy(instance, site), attribute, site)
        return False
    began = whole.begin()
    for holder in holders:
        access(READ, name_of(holder), attribute, site)
    access(READ, name, None if is_opaque else attribute, site)
    if is_opaque:
        use_hidden_parts(instance, read, site)
    elif "arguments" in run.settings.exact and walk.is_exposed(instance) and attribute not in own_attributes(instance):
        access(READ, name, "__dict__", site)
    whole.end(began)
    return is_opaque or attribute in described


def read_attribute_for_untraced(instance: object, attribute: str, site: str) -> None:
    if read_attribute(instance, attribute, site):
        descriptors.name_unseen_use(instance, attribute, GET, site)


def look_up(instance: Any, attribute: str) -> Lookup:
    cls = type(instance)
    if cls is super:  # what it finds varies with the instance, so it is not cached
        if descriptors.find(instance, attribute, GET) is None:
            return NO_ACCESS
        described.add(attribute)
        return True, instance.__self_class__.__mro__
    is_class = issubclass(cls, type)
    if attribute == "__dict__":
        if cls.__dictoffset__ and not is_class and kinds[cls] is not VALUE:
            share_namespace(instance, own_attributes(instance))
        elif is_class and walk.is_programs_class(instance):
            share_namespace(instance, *gc.get_referents(vars(instance)))
        return NO_ACCESS
    if attribute == "__class__" and kinds[cls] is not OPAQUE and "definitions" not in run.settings.exact:
        return NO_ACCESS
    if is_class and attribute.startswith("__") and attribute.endswith("__"):
        return NO_ACCESS
    start = instance if is_class else cls
    holder, member = find_in_class(start, attribute)
    if cls is ModuleType:
        member = vars(instance).get(attribute, ABSENT)
    lookup: Lookup
    if descriptors.find(instance, attribute, GET) is not None:
        described.add(attribute)
        lookup = True, start.__mro__
    elif kinds[cls] is VALUE or kinds[cls] is VIEW:
        lookup = "definitions" in run.settings.exact and is_constant_with_attributes(cls), ()
    elif "definitions" in run.settings.exact:
        lookup = True, tuple(base for base in start.__mro__ if base is not instance and is_changeable(base))
    elif member is not ABSENT and is_definition(member):
        lookup = kinds[cls] is OPAQUE and not callable(member), ()
    elif holder is None or holder is instance or type(member) in objects.SLOTS:
        lookup = True, ()
    else:
        lookup = True, (holder,)
    if lookup == NO_ACCESS:
        lookup = NO_ACCESS  # which the hook tests for by identity
    if not is_class and (cls is not ModuleType or member is not ABSENT):
        lookups[instance if cls is ModuleType else cls, attribute] = lookup
    return lookup


def is_constant_with_attributes(cls: type) -> bool:
    """As an enum's member or a logger is. Setting one of them counts as replacing a definition."""
    return cls.__dictoffset__ != 0 and cls not in objects.untraced_classes


def write_attribute(instance: Any, attribute: str, site: str) -> bool:
    """True if that runs a descriptor in C."""
    if is_replacing_own(instance, attribute):
        write(instance, attribute, site)
        return False
    if type(instance) in ProxyTypes:
        instance = through_proxy(instance, site)
        descriptors.name_unseen_use(instance, attribute, SET, site)
    cls = type(instance)
    kind = kinds[cls]
    if kind is VALUE and not (is_constant_with_attributes(cls) and is_programs_site(site)):
        return descriptors.find(instance, attribute, SET) is not None
    is_class = issubclass(cls, type)
    holder, member = find_in_class(instance if is_class else cls, attribute)
    if not is_class and type(member) is property and kind is not OPAQUE:
        return False  # its setter is traced
    if kind is VALUE or cls is ModuleType or (is_class and holder is not instance):
        replaces_definition = True
    else:
        replaces_definition = member is not ABSENT and is_definition(member) and not hasattr(member, "__set__")
    is_unseen = replaces_definition and "definitions" not in run.settings.exact and len(run.main.children) > 1
    if is_unseen and not is_being_initialized(instance):
        run.need("definitions")
    if run.current.is_job and is_a(instance, _thread._local):
        note_use_of_thread(site)
    began = whole.begin()
    write(instance, None if kind is OPAQUE else attribute, site)
    if kind is OPAQUE:
        use_hidden_parts(instance, change, site)
    has_namespace = kind is PLAIN and cls.__dictoffset__ and not is_class and not hasattr(member, "__set__")
    is_new = has_namespace and attribute not in own_attributes(instance) and not is_being_initialized(instance)
    if is_new or (is_class and holder is not instance):
        access(WRITE, name_of(instance), "__dict__", site)  # which whoever lists the attributes reads
    whole.end(began)
    if is_class or cls is ModuleType:
        forget_lookups(attribute)
    return (is_class or kinds[type(member)] is OPAQUE) and descriptors.find(instance, attribute, SET) is not None


def is_replacing_own(instance: object, attribute: str) -> bool:
    """The usual write, which is one step: to an attribute that a plain object has, and that is not its class's."""
    cls = type(instance)
    is_own = lookups.get((cls, attribute)) == (True, ()) and kinds[cls] is PLAIN
    return is_own and not issubclass(cls, _thread._local) and attribute in own_attributes(instance)


def forget_lookups(attribute: str) -> None:
    def forget() -> None:
        for key in [key for key in lookups if key[1] == attribute]:
            del lookups[key]

    forget()
    objects.undo[forget_lookups, attribute] = forget


def note_use_of_thread(site: str) -> None:
    if run.current.is_job and is_programs_site(site):
        run.need("executor")


def is_being_initialized(instance: object) -> bool:
    """Then no one has looked up the method that it shadows."""
    frame = sys._getframe(3)  # past `write_attribute` and its hook
    return frame.f_code.co_name == "__init__" and frame.f_locals.get("self") is instance


def share_namespace(owner: object, namespace: dict[str, Any]) -> None:
    """From here on the dictionary's items are the owner's attributes."""
    namespaces[identity(namespace)] = owner, namespace


def part_for(container: Any, key: object) -> int | None:
    """The item's number if the key is one that is the same in every run, else None for all items."""
    if type(key) is int and 0 <= key < 1 << 16:
        return key if is_a(container, dict | list) else None
    if type(key) is str and len(key) < 24 and key.isidentifier() and is_a(container, dict):
        return zlib.crc32(key.encode())
    return None


def read_item(container: Any, key: object, site: str) -> None:
    if identity(container) in namespaces and type(key) is str:
        access(READ, name_of(namespaces[identity(container)][0]), key, site)
    elif kinds[type(container)] is CONTAINER:
        access(READ, name_of(container), part_for(container, key), site)
    else:
        read(container, site)


def write_item(container: Any, key: Any, site: str) -> None:
    """Replacing an item leaves the others alone. Adding one changes their order, which is part of them all."""
    if identity(container) in namespaces and type(key) is str:
        write_attribute(namespaces[identity(container)][0], key, site)
        return
    if (part := part_for(container, key)) is not None:
        write(container, part, site)
        if is_a(container, list) or dict.__contains__(container, key):
            return
    change(container, site)


def read(instance: Any, site: str) -> None:
    """Looks at the object, but not into the objects that it holds."""
    kind = kinds[type(instance)]
    if kind is VIEW:
        read_through(instance, site)
    elif kind is CONTAINER:
        read_own(instance, site)
    elif kind is OPAQUE and is_iterator(instance):  # whoever looks at its items moves it on
        change(instance, site)
    elif kind is OPAQUE:
        read_own(instance, site)
        use_hidden_parts(instance, read, site)


def read_own(instance: object, site: str) -> None:
    if identity(instance) in namespaces:
        read_namespace(namespaces[identity(instance)][0], site)
    else:
        access(READ, name_of(instance), None, site)


def read_through(view: object, site: str) -> None:
    """Moves each iterator behind the view. One without a name has never been in the program's hands."""
    for source in reachable([view], walk.sources):
        if kinds[type(source)] is not VIEW:
            read(source, site)
        elif source is view or objects.is_named(source):
            read_position(source, site)


def is_iterator(instance: object) -> bool:
    return hasattr(type(instance), "__next__") or is_a(instance, GENERATORS)


def read_position(view: object, site: str) -> None:
    if is_iterator(view):
        write(view, None, site)
        if keeps and type(view) is GeneratorType:
            link_kept(name_of(view), site)
    elif type(view) is memoryview:
        access(READ, name_of(view), None, site)  # whether it is released


def read_attributes(instance: object, attributes: Iterable[str], site: str) -> None:
    for attribute in attributes:
        access(READ, name_of(instance), attribute, site)


def read_namespace(instance: object, site: str) -> None:
    access(READ, name_of(instance), "__dict__", site)
    read_attributes(instance, class_variables(instance) if is_a(instance, type) else all_attributes(instance), site)


def class_variables(cls: object) -> list[str]:
    all_count = "definitions" in run.settings.exact
    return [name for name, member in list(vars(cls).items()) if all_count or not is_definition(member)]


def change(instance: Any, site: str) -> None:
    kind = kinds[type(instance)]
    if kind is CONTAINER:
        change_own(instance, site)
    elif kind is OPAQUE:
        if type(instance).__module__ in objects.WEAK_MODULES and is_programs_site(site):
            Lifetimes.are_visible = True
        change_own(instance, site)
        use_hidden_parts(instance, change, site)
    elif kind is VIEW:
        read(instance, site)
        for buffer in walk.sources(instance) if type(instance) is memoryview else ():
            change(buffer, site)


def change_own(instance: Any, site: str) -> None:
    if identity(instance) in namespaces:
        change_namespace(namespaces[identity(instance)][0], site)
    else:
        write(instance, None, site)


def change_namespace(instance: object, site: str) -> None:
    for attribute in all_attributes(instance):
        write(instance, attribute, site)
    access(WRITE, name_of(instance), "__dict__", site)


def use_all(site: str, instance: object, fields_of: Fields = record_fields) -> None:
    """`read_deeply` as a use of its own."""
    began = whole.begin()
    read_deeply(instance, site, fields_of)
    if "decimal" in run.settings.exact:
        decimals.read_context(site)
    whole.end(began)


def read_deeply(instance: object, site: str, fields_of: Fields = record_fields) -> None:
    if kinds[type(instance)] is VALUE and not is_a(instance, tuple):
        return
    for inner in reachable([instance], partial(walk.parts, fields_of)):
        kind = kinds[type(inner)]
        if kind is PLAIN:
            for field in fields_of(inner):
                read_attribute_for_untraced(inner, field, site)
        elif kind is VIEW and inner is not instance and not objects.is_named(inner):
            continue  # its sources come next
        elif kind is not VALUE:
            read(inner, site)
        if type(inner) is GeneratorType:
            use_results(inner, read_deeply)


def use_results(source: Any, use: Callable[[Any, str], None]) -> None:
    """For a function or a generator that is given to code which is not traced."""
    function = source.__func__ if type(source) is MethodType else source
    if type(function) is FunctionType:
        run.current.results_used[function.__code__] = use
    elif type(source) is GeneratorType:
        run.current.results_used[source.gi_code] = use


# Code that may do anything with what it can reach


def give(arguments: Iterable[object], site: str) -> None:
    """Few calls change more than their arguments, so that takes a refinement. `absorbing` sees when one does."""
    if "arguments" in run.settings.exact:
        change_exposed(arguments, site)
        return
    direct = set(map(identity, arguments))
    for part in reachable(arguments, walk.exposed_parts):
        if kinds[type(part)] is OPAQUE or (identity(part) in direct and kinds[type(part)] is CONTAINER):
            change(part, site)
        elif walk.is_exposed(part):
            read_namespace(part, site)
        elif kinds[type(part)] is CONTAINER:
            read_own(part, site)
        else:
            expose_other(part, site)


def change_exposed(roots: Iterable[object], site: str) -> None:
    for part in reachable(roots, walk.exposed_parts):
        if kinds[type(part)] in (CONTAINER, OPAQUE):
            change(part, site)
        elif walk.is_exposed(part):
            change_namespace(part, site)
            objects.Changes.irreversible |= identity(part) in objects.existing  # a new attribute would stay
            need_deep_changes()
        else:
            expose_other(part, site)


def need_deep_changes() -> None:
    if "arguments" not in run.settings.exact and run.active and len(run.main.children) > 1:
        run.need("arguments")


def expose_other(part: Any, site: str) -> None:
    """An iterator, or something to call."""
    if kinds[type(part)] is VIEW and objects.is_named(part):
        read_position(part, site)
    elif type(part) in BOUND_IN_C and needs_its_model(part):
        run.leave_unchecked("runtime", f"code that is not traced at {site} may call {part.__qualname__} itself")
    use_results(part, change_result)


def change_result(result: object, site: str) -> None:
    change_exposed([result], site)


def use_hidden_parts(instance: object, use: Callable[[Any, str], None], site: str) -> None:
    """What an opaque object keeps, or stands for. `use` is `read` or `change`."""
    if type(instance) in ProxyTypes:
        use(through_proxy(instance, site), site)
        return
    is_extension = keeping.is_extension(type(instance).__module__)
    if is_extension and objects.can_absorb(instance):
        slots.note_use(name_of(instance))
    if keeps or older_keeps:
        link_kept(name_of(instance), site, is_extension)


def link_kept(keeper: str, site: str, is_extension: bool = False) -> None:
    """After an access to the keeper. It takes steps only for objects that have come within its reach since the last."""
    has_linked = False
    for count, part in enumerate(reachable(keeping.kept_by(keeper, is_extension), walk.exposed_parts)):
        if count == MOST_KEPT:
            run.leave_unchecked("kept-state", f"code that is not traced keeps more than {MOST_KEPT} objects")
            break
        use_results(part, change_result)
        owner = namespaces[identity(part)][0] if identity(part) in namespaces else part
        if has_own_state(part) and keeping.last_link(name_of(owner)) != keeping.last_link(keeper):
            access(WRITE, keeper, None, site)
            if owner is not part or walk.is_exposed(part):
                change_namespace(owner, site)
                need_deep_changes()  # which shows the reads of attributes that it lacks
                keeping.link_attributes(name_of(owner), keeper, site)
            else:
                keeping.join((keeper, name_of(part)), site)
            objects.Changes.irreversible |= identity(owner) in objects.existing
            has_linked = True
    if has_linked:
        access(WRITE, keeper, None, site)
        link_kept(keeper, site, is_extension)  # they may be keepers themselves


def has_own_state(part: object) -> bool:
    kind = kinds[type(part)]
    return kind in (CONTAINER, OPAQUE) or (kind is VIEW and objects.is_named(part)) or walk.is_exposed(part)


def through_proxy(proxy: object, site: str) -> object:
    lifetimes.look_weakly(site)
    return walk.behind_proxy(proxy)


# What code that is not traced returns


def adopt_parts(result: object, holder: object) -> None:
    for part in (result, *contents(result)):
        if kinds[type(part)] is OPAQUE:
            objects.adopt_part(part, holder)
        elif type(part) is memoryview:
            adopt_parts(walk.sources(part), holder)


def adopt_deeply(result: object, depth: int = 3) -> None:
    """Names what code that is not traced has made."""
    if type(result) not in SCALARS and identity(result) not in names and identity(result) not in objects.existing:
        if kinds[type(result)] is not VALUE and not is_a(result, DEFINITIONS):
            adopt(result)
        for inner in contents(result) if depth else ():
            adopt_deeply(inner, depth - 1)
