"""The layers of docs/architecture.md, held against every import and cimport in the package.

The usual tools for this read Python files alone, and half of our layers are Cython.
"""

import ast
import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

# From the top. A module may import from its own entry, and from the lines below it.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["study", "link", "files"],
    ["models", "power"],
    ["*"],  # the other public modules
    ["_sharing"],
    ["_dispatch"],
    ["_sum", "_central"],
    ["_arguments"],
    ["_support"],
    ["_kernels"],
    ["_kernels.demand"],
    ["_kernels.search"],
    ["_kernels.small"],
    ["_kernels.select", "_fp"],
    ["_kernels.lattice"],
    ["_kernels.core"],
]
DEPTH = {entry: depth for depth, line in enumerate(LAYERS) for entry in line}
PACKAGE = Path(__file__).parents[1] / "cfnc"
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*")
    if path.suffix in (".py", ".pyi", ".pyx", ".pxd")
}
CYTHON_IMPORT = re.compile(r"^ *((?:from +[\w.]+ +)?c?import +(?:\([^)]*\)|.*))", re.MULTILINE)

CLASS = re.compile(r"^(?:class|cdef class|cdef struct|cp?def enum) (\w+)", re.MULTILINE)


def module_of(file):
    """`link/_code.py` is `link._code`. A kernel's .pyx, .pxd and .pyi are one module."""
    return file.rpartition(".")[0].removesuffix("/__init__").replace("/", ".")


def names_used(file, text):
    """The full dotted names that a file imports, or reaches as attributes of those."""
    if file.endswith((".pyx", ".pxd")):
        text = "\n".join(CYTHON_IMPORT.findall(text)).replace("cimport", "import")
    folders, bound = ["cfnc", *file.split("/")[:-1]], {"cfnc": "cfnc"}
    nodes = list(ast.walk(ast.parse(text)))
    for node in nodes:
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level):
                start = folders[: len(folders) + 1 - level] if level else []
                for alias in names:
                    yield (name := ".".join(filter(None, [*start, module, alias.name])))
                    bound[alias.asname or alias.name] = name
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(owner), name) if owner in bound:
                yield f"{bound[owner]}.{name}"


def private_names(sources):
    """Pairs of a file and another's private name that it uses.

    A name with an underscore is for the module that has it, and such a module for its folder.
    """
    for file, text in sources.items():
        for name in names_used(file, text):
            private = re.match(r"(cfnc\..*)\._(?!_|fields$)", name)  # A NamedTuple has `_fields`.
            if private and not f"cfnc.{module_of(file)}.".startswith(f"{private[1]}."):
                yield file, name


def imports(sources):
    """Pairs of a file and a module of ours that it uses.

    The top `__init__.py` only hands names on, so `cfnc.design` counts as a use of `network`.
    """
    modules = set(map(module_of, sources)) - {"__init__"}
    handed_on = {
        f"cfnc.{name.rpartition('.')[2]}": name
        for name in names_used("__init__.py", sources["__init__.py"])
    }
    for file, text in sources.items():
        for name in names_used(file, text) if file != "__init__.py" else ():
            top, *parts = handed_on.get(name, name).split(".")
            while parts and ".".join(parts) not in modules:
                parts.pop()
            if top == "cfnc" and parts and ".".join(parts) != module_of(file):
                yield file, ".".join(parts)


def entry_of(module, sources):
    """The entry of LAYERS that holds a module, or None."""
    holders = [entry for entry in DEPTH if f"{module}.".startswith(f"{entry}.")]
    is_public = f"{module}.py" in sources and not module.startswith("_")
    return max(holders, key=len, default="*" if is_public else None)


def faults(sources):
    """What breaks the rules, as sentences."""
    entries = {module: entry_of(module, sources) for module in map(module_of, sources)}
    del entries["__init__"]
    if strays := [module for module, entry in entries.items() if entry is None]:
        return [f"{module} is in no layer" for module in sorted(strays)]
    found, order = set(), graphlib.TopologicalSorter()
    for file, used in imports(sources):
        order.add(module_of(file), used)
        own, other = entries[module_of(file)], entries[used]
        if own != other and DEPTH[other] <= DEPTH[own]:
            found.add(f"{file} imports {used}, which is not below it")
        is_compiled = (stem := used.replace(".", "/")) + ".pyx" in sources
        if is_compiled and file.endswith((".py", ".pyi")) and f"{stem}.pyi" not in sources:
            found.add(f"{file} imports {used}, which has no stub")
    found |= {f"{file} uses {name}, which is private" for file, name in private_names(sources)}
    try:
        order.prepare()
    except graphlib.CycleError as error:
        found.add(f"a cycle: {', '.join(sorted(set(error.args[1])))}")
    return sorted(found)


def test_the_package_keeps_its_layers():
    assert faults(SOURCES) == []
    kinds = {file.rpartition(".")[2] for file, _ in imports(SOURCES)}
    assert kinds >= {"py", "pyx", "pxd"}


def test_no_two_classes_share_a_name():
    homes = defaultdict(set)
    for file, text in SOURCES.items():
        for name in CLASS.findall(text):
            homes[name.lstrip("_")].add(module_of(file))
    assert homes["Design"] == {"results"}
    assert homes["Vector"] == {"_kernels.core.base"}
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


SKELETON = {
    "__init__.py": "from cfnc.network import design\nfrom cfnc.study import sweep",
    "network.py": "from cfnc.results import Design",
    "results.py": "",
    "study/__init__.py": "",
    "link/__init__.py": "import cfnc\ncfnc.design",
    "_support/threads.py": "",
    "_fp.pyx": "",
    "_kernels/core/base.pyx": "",
    "_kernels/select/matroid.pyx": "from cfnc._kernels.core.base cimport tick",
}


@pytest.mark.parametrize(
    ("file", "text", "fault"),
    [
        ("_support/threads.py", "from cfnc.network import design", "network, which is not below"),
        ("_support/threads.py", "from cfnc import design", "network, which is not below"),
        ("_support/threads.py", "def f():\n    import cfnc.results", "results, which is not below"),
        ("_support/threads.py", "from .. import results", "results, which is not below"),
        ("link/_new.py", "import cfnc\ncfnc.sweep()", "study, which is not below"),
        ("_kernels/core/new.pxd", "from cfnc._fp cimport (\n  Tree,\n)", "_fp, which is not below"),
        ("_fp.pyx", "cimport cfnc._kernels.select.matroid as m", "matroid, which is not below"),
        ("_fp.pyx", "cdef f():\n    from cfnc import results", "results, which is not below"),
        (
            "results.py",
            "if TYPE_CHECKING:\n    from cfnc import network",
            "cycle: network, results",
        ),
        ("network.py", "from cfnc._fp import Tree", "_fp, which has no stub"),
        ("network.py", "from cfnc.results import _shown", "_shown, which is private"),
        ("network.py", "from cfnc import results as r\nr._shown()", "_shown, which is private"),
        ("_fp.pyx", "from cfnc._kernels.core.base cimport _take", "_take, which is private"),
        ("cli/new.py", "from cfnc.study._plan import Size", "_plan.Size, which is private"),
        ("_new.py", "", "_new is in no layer"),
        ("new/__init__.py", "", "new is in no layer"),
    ],
)
def test_a_wrong_import_is_found(file, text, fault):
    assert faults(SKELETON) == []
    (found,) = faults(SKELETON | {file: text})
    assert fault in found
