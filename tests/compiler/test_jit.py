"""The disk cache, on a small package that each test writes, edits and imports afresh."""

import gc
import importlib
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.misc.appdirs import AppDirs

from shepherd_gym.compiler import fingerprint

SOURCES = {
    "__init__": "",
    "constants": "IMPORTED = 1\nDOTTED = 20\nDEFAULT = 300\n",
    "deep": """
from shepherd_gym.compiler.jit import inline

@inline
def deep():
    return 4000
""",
    "callee": """
from paddock.constants import DEFAULT
from paddock.deep import deep
from shepherd_gym.compiler.jit import inline

@inline
def callee(extra=DEFAULT):
    return extra + deep()
""",
    "main": """
import paddock.constants
from paddock.callee import callee
from paddock.constants import IMPORTED
from shepherd_gym.compiler.jit import kernel

@kernel
def total(start):
    return start + IMPORTED + paddock.constants.DOTTED + callee()
""",
}
TOTAL = 4321


class Paddock:
    def __init__(self, root):
        self.folder, self.cache = root / "paddock", root / "cache"
        self.folder.mkdir()
        for name, source in SOURCES.items():
            (self.folder / f"{name}.py").write_text(source)

    def edit(self, module, old, new):
        path = self.folder / f"{module}.py"
        path.write_text(path.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "paddock"]:
            del sys.modules[name]

    def load(self):
        """The kernel as a new process would meet it."""
        self.forget()
        return importlib.import_module("paddock.main").total

    def run(self, start=0):
        """The kernel's result, and whether it came from the cache."""
        total = self.load()
        return total(start), bool(total.stats.cache_hits)


@pytest.fixture
def paddock(tmp_path, monkeypatch):
    package = Paddock(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(package.cache))
    yield package
    package.forget()


def test_the_cache_is_used_until_something_that_the_kernel_reaches_changes(paddock):
    assert paddock.run() == (TOTAL, False)
    paddock.edit("constants", "IMPORTED", "UNUSED = 0\nIMPORTED")
    assert paddock.run() == (TOTAL, True)
    for module, old, new, total in [
        ("constants", "= 1", "= 5", 4325),
        ("constants", "= 20", "= 60", 4365),
        ("constants", "= 300", "= 700", 4765),
        ("deep", "4000", "8000", 8765),
    ]:
        paddock.edit(module, old, new)
        assert paddock.run() == (total, False)
        assert paddock.run() == (total, True)


def test_an_edit_between_import_and_first_call_is_not_taken_for_compiled(paddock):
    old = paddock.load()
    paddock.edit("deep", "4000", "8000")
    assert old(0) == TOTAL
    assert paddock.run() == (8321, False)


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [("*.nbi", lambda data: data[:30]), ("*.nbc", lambda data: b""), ("*.nbc", flip_a_bit)],
)
def test_a_damaged_file_is_replaced(paddock, files, damage):
    paddock.run()
    [path] = paddock.cache.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert paddock.run() == (TOTAL, False)
    assert paddock.run() == (TOTAL, True)


def test_code_for_other_arguments_is_not_loaded(paddock):
    """Two processes that compile at once can give their files the same number."""
    paddock.run(0), paddock.run(0.5)
    for_ints, for_floats = sorted(paddock.cache.rglob("*.nbc"))
    for_floats.write_bytes(for_ints.read_bytes())
    assert paddock.run(0.5) == (TOTAL + 0.5, False)


def test_eight_processes_compile_at_once(paddock, tmp_path):
    starts = [0, 0.5, True, 1j] * 2
    code = "from paddock.main import total; input('ready\\n'); print(total({}))"
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", code.format(start)],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(paddock.cache)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for start in starts
    ]
    assert {worker.stdout.readline() for worker in workers} == {"ready\n"}
    for worker in workers:
        print(file=worker.stdin, flush=True)
    expected = [TOTAL + start for start in starts]
    assert [complex(worker.communicate()[0]) for worker in workers] == expected
    # An entry that lost the race is compiled once more.
    assert list(paddock.cache.rglob("*.nbc"))
    assert [paddock.run(start)[0] for start in starts[:4]] == expected[:4]
    assert [paddock.run(start) for start in starts] == [(each, True) for each in expected]


def test_a_new_process_loads_a_kernel_whose_callee_allocates(paddock, tmp_path):
    summing = "import numba, numpy\nones = numba.njit(lambda n: len(numpy.ones(n)), _nrt=True)\n"
    paddock.edit("main", "@kernel", f"{summing}@kernel")
    paddock.edit("main", "start +", "ones(start) +")
    assert paddock.run(7) == (TOTAL + 7, False)
    code = "from paddock.main import total; print(total(7), len(total.stats.cache_hits))"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(paddock.cache)}
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=variables)
    assert said.split() == [b"4328", b"1"]


def test_a_cached_kernel_is_compiled_into_a_new_caller(paddock):
    paddock.run()
    total = paddock.load()
    assert numba.njit(lambda start: 2 * total(start))(1) == 2 * (TOTAL + 1)
    assert total.stats.cache_hits


def test_an_upgrade_that_keeps_sizes_and_dates_is_noticed(paddock):
    paddock.run()
    path = paddock.folder / "deep.py"
    before = path.stat()
    paddock.edit("deep", "4000", "8000")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert paddock.run() == (8321, False)


@pytest.mark.parametrize(
    "name", ["jit", "plain", "fast", "inlining", "lazy", "pipeline", "lowering", "lanes"]
)
def test_an_upgrade_of_the_decorators_is_noticed(paddock, monkeypatch, name):
    paddock.run()
    path = importlib.import_module(f"shepherd_gym.compiler.{name}").__file__
    monkeypatch.setitem(fingerprint._source_hashes, path, "another")
    assert paddock.run() == (TOTAL, False)


def disk_full(*arguments):
    raise OSError("No space left on device")


def test_a_failed_write_does_not_bring_old_code_back(paddock, monkeypatch):
    paddock.run()
    paddock.edit("deep", "4000", "8000")
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", disk_full)
    assert paddock.run() == paddock.run() == (8321, False)


def test_a_failed_write_does_not_bring_back_the_code_of_another_numba(paddock, monkeypatch):
    paddock.run()
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", disk_full)
    assert paddock.run() == paddock.run() == (TOTAL, False)


def test_a_damaged_index_that_cannot_be_replaced_is_passed_over(paddock, monkeypatch):
    paddock.run()
    [index] = paddock.cache.rglob("*.nbi")
    index.write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_save_index", disk_full)
    assert paddock.run() == (TOTAL, False)


def test_kernels_run_with_no_writable_folder(paddock, monkeypatch):
    # A file in each folder's place stops root too, which permissions would not.
    for folder in (paddock.cache, paddock.folder / "__pycache__"):
        folder.touch()
    monkeypatch.setattr(AppDirs, "user_cache_dir", str(paddock.cache))
    assert paddock.run() == paddock.run() == (TOTAL, False)


def test_a_kernel_without_a_source_file_runs():
    namespace = {"__name__": __name__}
    exec(
        "from shepherd_gym.compiler.jit import kernel\ndouble = kernel(lambda x: 2 * x)", namespace
    )
    assert namespace["double"](21) == 42


def make_deep_lazy(paddock):
    paddock.edit("deep", "inline", "on_demand")
    paddock.edit("deep", "deep():", "deep() -> int:")
    paddock.edit("main", "callee()", "(callee() if start else 0)")


def test_an_on_demand_function_is_compiled_only_when_it_is_reached(paddock):
    make_deep_lazy(paddock)
    assert paddock.run(0) == (21, False)
    assert not list(paddock.cache.rglob("deep*"))
    assert paddock.run(1) == (TOTAL + 1, True)
    assert list(paddock.cache.rglob("deep*"))
    paddock.edit("deep", "4000", "8000")
    assert paddock.run(1)[0] == 8322


def test_a_mistake_in_an_on_demand_function_is_raised_by_the_kernel(paddock):
    make_deep_lazy(paddock)
    paddock.edit("deep", "4000", "misspelt")
    total = paddock.load()
    with pytest.raises(numba.TypingError, match="misspelt"):
        total(1)
    assert total(0) == 21
    assert gc.isenabled()


def test_an_inline_function_takes_keywords(paddock):
    paddock.edit("main", "callee()", "callee(extra=0.5)")
    assert paddock.run() == (4021.5, False)


@pytest.mark.parametrize(
    ("definition", "use"),
    [
        ("class Gait(enum.IntEnum):\n RUN = {}", "constants.Gait.RUN.value"),
        ("class Gait(enum.Enum):\n RUN = {}\nGAIT = Gait.RUN", "constants.GAIT.value"),
        ("MODE = 'calm{}'", "(1 if constants.MODE == 'calm1' else 2)"),
        ("MODE = b'x' * {}", "len(constants.MODE)"),
        ("LIMIT = [0, None, 5][{}]", "(1 if constants.LIMIT is None else 2)"),
        ("KIND = [0, np.int8, np.int16][{}]", "(1 if constants.KIND(300) == 44 else 2)"),
        ("ROW = np.ones(1, 'i{}')", "constants.ROW.itemsize"),
        ("Pace = namedtuple('Pace', ['', 'a b', 'b a'][{}])", "constants.Pace(1, 2).a"),
        ("ROWS = (np.zeros(2000), np.zeros(2000))\nROWS[1][999] = {}", "constants.ROWS[1][999]"),
        ("TABLE = np.full(200_000, {})", "constants.TABLE[start]"),
        ("from paddock.other import N\nf = numba.njit(lambda: N)", "constants.f()"),
        ("from paddock.other import N\nf = (lambda n: inline(lambda: n))(N)", "constants.f()"),
        ("from paddock import other\nf = inline(lambda m: m.N)", "constants.f(constants.other)"),
        ("from paddock.other import stub\noverload(stub)(lambda: lambda: {})", "constants.stub()"),
        (
            "from paddock.other import Config, stub\n"
            "@overload(stub)\ndef choose():\n n = Config.SPEED\n return lambda: n",
            "constants.stub()",
        ),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:Cannot cache")
def test_an_edit_to_a_value_of_any_kind_is_noticed(paddock, definition, use):
    imports = "import enum, numba, numpy as np\nfrom collections import namedtuple\n"
    imports += "from numba.extending import overload\n"
    decorators = "from shepherd_gym.compiler.jit import inline, kernel\n"
    (paddock.folder / "main.py").write_text(
        f"{decorators}from paddock import constants\n"
        f"@inline\ndef read(start): return {use}\n@kernel\ndef total(start): return read(start)"
    )
    for number in (1, 2):
        other = f"N = {number}\nclass Config:\n SPEED = N\ndef stub(): pass"
        (paddock.folder / "other.py").write_text(
            other if "{}" not in definition else "def stub(): 0"
        )
        (paddock.folder / "constants.py").write_text(
            imports + decorators + definition.format(number)
        )
        assert paddock.run() == (number, False)
    # numba keeps only the address of an array of over a megabyte, which is not worth caching.
    assert paddock.run() == (2, "200_000" not in definition)


def test_a_value_that_is_set_after_a_callee_was_compiled_does_not_spoil_the_cache(paddock):
    paddock.edit("deep", "4000", "SIZE\nSIZE = 4000")
    total = paddock.load()
    total(0)
    sys.modules["paddock.deep"].SIZE = 8000
    total(0.5)
    paddock.forget()
    total = paddock.load()
    sys.modules["paddock.deep"].SIZE = 8000
    assert total(0.5) == 8321.5
    assert paddock.run(0.5)[0] == TOTAL + 0.5


def test_kernels_from_one_factory_are_all_cached(paddock):
    factory = "\ndef adding(step):\n    return kernel(lambda x: x + step)\n"
    paddock.edit("main", "\n@kernel", f"{factory}\n@kernel")
    for cached in (False, True):
        paddock.load()
        kernels = [sys.modules["paddock.main"].adding(step) for step in (1, 2)]
        assert [(each(0), bool(each.stats.cache_hits)) for each in kernels] == [
            (1, cached),
            (2, cached),
        ]


def test_checking_bounds_does_not_load_unchecked_code(paddock, monkeypatch):
    paddock.run()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert paddock.run() == (TOTAL, False)
    paddock.edit("main", "return start +", "return paddock.constants.ROW[start] +")
    paddock.edit("constants", "IMPORTED", "import numpy\nROW = numpy.zeros(2)\nIMPORTED")
    with pytest.raises(IndexError):
        paddock.run(2)


def test_a_kernel_can_print(paddock, capsys):
    paddock.edit("main", "    return", "    print('start is', start)\n    return")
    paddock.run(7)
    assert capsys.readouterr().out == "start is 7\n"
