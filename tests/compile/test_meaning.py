"""An operator means what it means in plain Python, or is refused with the construct's name.

Each class here has a method `value`, whose result in plain Python is the reference.
"""

import dataclasses
import enum
import functools
from collections import namedtuple

import numba
import numpy as np
import pytest
from numba import njit, typed
from numba.experimental import jitclass
from scipy import linalg, sparse

from rivmpl_nb._compile import CompileError, instantiate, objects

from .tiny import Function

pytestmark = pytest.mark.filterwarnings("ignore:compiling without the disk cache")
RIGHT, REFUSED = [], []
Pair = namedtuple("Pair", "first second")


def right(cls):
    RIGHT.append(cls)
    return cls


def refused(message):
    return lambda cls: REFUSED.append(pytest.param(cls, message, id=cls.__name__)) or cls


def holding(**attributes):
    """A base class whose instances get these attributes, each from a function of no arguments."""

    def __init__(self):
        vars(self).update({name: make() for name, make in attributes.items()})

    return type("Holding", (Function,), {"__init__": __init__})


Number = holding(k=lambda: 0.3)
Buffer = holding(buffer=lambda: np.zeros(2))
Lists = holding(a=lambda: [1.0, 2.0], b=lambda: [3.0, 4.0], table=lambda: [[1.0, 2.0], [3.0, 4.0]])


# Computed attributes


@right
class PropertyWithSetter(Number):
    @property
    def doubled(self):
        return 2 * self.k

    @doubled.setter
    def doubled(self, value):
        self.k = value / 2

    @property
    def tripled(self):
        return 1.5 * self.doubled

    def value(self, t):
        self.doubled += t
        return self.tripled + self.k


@right
class PropertiesOfArrays(Buffer):
    @property
    def first(self):
        return self.buffer[0]

    @property
    def tail(self):
        return self.buffer[1:]

    @property
    def fresh(self):
        return np.zeros(1)

    def value(self, t):
        self.buffer[0] += t
        self.tail[0] += 2 * t
        self.fresh[0] += 4 * t
        return self.first + self.buffer[1] + self.fresh[0]


@right
class PropertyThatCounts(holding(n=lambda: 0)):
    @property
    def tick(self):
        self.n += 1
        return self.n

    @property
    def seen(self):
        return 10 * self.n

    def value(self, t):
        return t * self.tick + self.seen


@right
class PropertiesForPythonAlone(holding(a=lambda: np.eye(2) + 1, known=lambda: None)):
    @property
    def largest(self):
        return linalg.eigvalsh(self.a)[-1]

    @property
    def lazy(self):
        if self.known is None:
            self.known = linalg.det(self.a)
        return self.known

    @functools.cached_property
    def inverse(self):
        return linalg.inv(self.a)

    def value(self, t):
        return self.largest * t + self.a[0, 1] + self.lazy + self.inverse[0, 0]


@refused("linalg|norm")
class PythonPropertyOfAChangingArray(Buffer):
    @property
    def length(self):
        return linalg.norm(self.buffer)

    def value(self, t):
        self.buffer.fill(t)
        return self.length


@refused("self.doubled can only be computed in Python, and depends on self.k")
class CachedPropertyOfAChangingNumber(Number):
    doubled = functools.cached_property(lambda self: 2 * self.k)

    def value(self, t):
        self.k = t
        return self.doubled


@refused("must not write to self.buffer, since self.total is computed only once")
class CachedPropertyOfAChangingArray(Buffer):
    total = functools.cached_property(lambda self: self.buffer.sum())

    def value(self, t):
        self.buffer[0] = t
        return self.total


class Clamped:
    def __get__(self, instance, owner):
        return instance.__dict__.get("hidden", 0.25)

    def __set__(self, instance, value):
        instance.__dict__["hidden"] = min(value, 0.5)


@right
class DescriptorAndDelegation(holding(settings=lambda: {"scale": 2.0}, last=lambda: 0.0)):
    k = Clamped()

    def __getattr__(self, name):
        if name == "scale":
            return self.settings[name]
        raise AttributeError(name)

    def value(self, t):
        self.last = t
        return self.k * self.scale * self.last


@refused("self.k is assigned through a descriptor, Clamped")
class AssignedDescriptor(Function):
    k = Clamped()

    def value(self, t):
        self.k = t
        return self.k


@refused("self.k is assigned, while the class defines __setattr__")
class InterceptedAssignment(Number):
    def __setattr__(self, name, value):
        object.__setattr__(self, name, min(value, 0.5))

    def value(self, t):
        self.k = t
        return self.k


# Names that are not written as attributes

NAME = "k"


def look_up(operator, default):
    return getattr(operator, NAME, default)


@right
class LookedUp(Number):
    def value(self, t):
        return look_up(self, t) + (1.0 if hasattr(self, "k") else 2.0) + getattr(self, "no", 4.0)


@refused("getattr or hasattr would not find self.matrix, since it is a dia_array")
class LookedUpButUnreadable(holding(matrix=lambda: sparse.eye_array(2))):
    def value(self, t):
        return t if hasattr(self, "matrix") else 0.0


def advance(operator, t):
    operator.k += t


@right
class AssignedByAHelper(Number):
    doubled = property(lambda self: 2 * self.k)

    def value(self, t):
        advance(self, t)
        return self.doubled


@right
class SpecialMethods(Number):
    def __getitem__(self, i):
        return self.k * i

    def __len__(self):
        return 0

    def __mul__(self, other):
        return self.k + other

    def value(self, t):
        return self[2] + self * t + (8.0 if self else 16.0)


@right
@dataclasses.dataclass(slots=True)
class SlotsAndPrivateNames(Function):
    k: float = 0.3
    __hidden = 2.0

    def scaled(this, t, factor=3.0):
        return factor * this.__hidden * t

    def value(self, t):
        def inner(s):
            return self.k * s

        return inner(t) + self.scaled(t) + self.scaled(t, factor=5.0)


# Shared memory


@right
class Views(Function):
    def __init__(self):
        self.square = self.same = np.zeros((2, 2))
        self.flipped, self.column = self.square.T, self.square[::-1, 1]
        self.complex, self.pair = self.square.view(complex), Pair(self.square[0], 1.0)

    def value(self, t):
        self.same[0, 1] += t
        seen = self.square[0, 1] + 2 * self.flipped[1, 0] + 4 * self.column[1]
        return seen + 8 * self.complex[0, 0].imag + 16 * self.pair.first[1]


@right
class ViewsThatNumbaCannotReshape(Function):
    def __init__(self):
        self.a = np.arange(4.0).reshape(2, 2)
        self.flipped = self.a.T

    def value(self, t):
        return self.a[0, 1] + t * self.flipped.reshape(4)[1]


@refused("must not write to self.buffer, since a list, which becomes one array, shares")
class ArrayAlsoInAList(Function):
    def __init__(self):
        self.buffer = np.zeros(1)
        self.all = [self.buffer, np.ones(1)]

    def value(self, t):
        self.buffer[0] = t
        return self.all[0][0]


@refused("must not write to self.rows")
class RepeatedRow(holding(rows=lambda: [[0.0]] * 2)):
    def value(self, t):
        self.rows[0][0] = t
        return self.rows[1][0]


TABLE = np.zeros(1)


@refused("must not write to self.table, since it is also a global")
class AttributeThatIsAGlobal(holding(table=lambda: TABLE)):
    def value(self, t):
        self.table[0] = t
        return TABLE[0]


@refused("a global or another read-only array")
class WritesToAGlobal(Function):
    def value(self, t):
        table = TABLE
        table += t
        return TABLE[0]


def remembering(t, total=TABLE):
    total[0] += t
    return total[0]


@refused("readonly")
class WritesToADefault(Function):
    def value(self, t):
        return remembering(t)


@refused("self.view shares memory with a buffer that is not a NumPy array")
class ViewOfABuffer(Function):
    def __init__(self):
        self.raw = bytearray(1)
        self.view = np.frombuffer(self.raw, np.uint8)

    def value(self, t):
        self.raw[0] = 1
        return t * self.view[0]


@right
class Storage(holding(a=lambda: np.ones(2, np.float32))):
    def value(self, t):
        return t * self.a.itemsize


# Types that Numba would take for others


@right
class IntegersThatBecomeReal(holding(k=lambda: 0, pair=lambda: (0, 0), cell=lambda: [0])):
    def value(self, t):
        self.k += 0.25 * t
        self.pair = (0.5 * t, 1.5)
        self.cell[0] += 0.125
        return self.k + self.pair[0] + self.cell[0]


@refused("self.k holds whole numbers")
class IntegerWhoseTypeIsAsked(holding(k=lambda: 1)):
    def value(self, t):
        self.k = 0.5 if isinstance(self.k, int) else t
        return self.k


@refused("self.last starts as None")
class StartsAsNone(holding(last=lambda: None)):
    def value(self, t):
        self.last = t
        return t


@refused("a list holds whole numbers")
class LocalListOfIntegers(Function):
    def value(self, t):
        totals = [0, 0]
        totals[0] += 0.3 * t
        return totals[0]


@right
class ListsAsPythonUsesThem(Lists):
    def value(self, t):
        self.a[0] += t
        total = (self.a * np.ones(2))[0] + len(self.b) + self.table[1][0] + (2.0 in self.a)
        for entry in self.b[1:]:
            total += entry
        return total


def joined(a, b):
    return a + b


@refused("self.a is a list.* the operator add differs")
class JoinedLists(Lists):
    def value(self, t):
        return t * len(joined(self.a, self.b))


@refused("self.table is a list.* the operator mul differs")
class RepeatedList(Lists):
    def row(self):
        return self.table[0]

    def value(self, t):
        return t * (2 * self.row())[0]


@refused("self.table is a list.* the operator add differs")
class ListsFromAnIterator(Lists):
    def value(self, t):
        for i, row in enumerate(self.table):
            t += i * len((row, row)[0].copy() + row)
        return t


@refused("self.zero is a list.* its truth differs")
class TruthOfAList(holding(zero=lambda: [0.0])):
    def value(self, t):
        return t if self.zero else 0.0


@refused("writing to a slice differs")
class SliceOfAList(Lists):
    def value(self, t):
        copy = self.a[:]
        copy[0] = 5 * t
        return self.a[0]


@refused("replacing an item differs")
class SwappedRows(Lists):
    def value(self, t):
        self.table[0], self.table[1] = self.table[1], self.table[0]
        return self.table[1][0]


@refused("self.a is or holds a matrix, which compiled code would take for a ndarray")
class Matrix(holding(a=lambda: sparse.csr_matrix(np.ones((2, 2))).todense())):
    def value(self, t):
        return (self.a * self.a)[0, 0]


@refused("MaskedArray")
class Masked(holding(a=lambda: np.ma.array([1.0, 2.0], mask=[0, 1]))):
    def value(self, t):
        return self.a.sum()


class Backwards(Pair):
    def __getitem__(self, i):
        return super().__getitem__(1 - i)


BACKWARDS = Backwards(1.0, 2.0)


@refused("a Backwards, which compiled code would take for a tuple")
class TupleWithItsOwnIndexing(Function):
    def value(self, t):
        return BACKWARDS[0]


@refused("self.n is a int")
class HugeInteger(holding(n=lambda: 10**30)):
    def value(self, t):
        return t * self.n


class Mode(enum.Enum):
    SOFT, HARD = 1, 2


@right
class Settings(holding(mode=lambda: Mode.HARD, limit=lambda: None)):
    def value(self, t):
        return (self.mode is Mode.HARD) + 4.0 * (self.limit is None)


@right
class TypedContainers(Function):
    def __init__(self):
        self.buffer = np.zeros(1)
        self.arrays = typed.List([self.buffer])

    def value(self, t):
        self.arrays[0][0] += t
        return self.buffer[0]


# Functions


@right
class StoredHelperWithASignature(holding(whole=lambda: njit("i8(f8)")(lambda t: t))):
    def value(self, t):
        return 1.0 * self.whole(2.5 * t)


def weighted(t, factor=1.0, *, offset=0.0):
    return factor * t + offset


@right
class KeywordOnlyParameter(Function):
    def value(self, t):
        return weighted(t, 3.0) + weighted(t, offset=5.0)


def counter():
    count = 0.0

    def tick():
        nonlocal count
        count += 1.0
        return count

    return tick


@refused("tick assigns to the nonlocal variable count")
class Nonlocal(holding(tick=counter)):
    def value(self, t):
        return self.tick()


def transform(t):
    return np.fft.fft([t, 2 * t])[0].real


@right
class ObjectModeInAMethod(Number):
    def value(self, t):
        k = self.k
        with numba.objmode(result="float64"):
            result = k * transform(t)
        return result


@jitclass([("k", numba.float64)])
class Stock:
    def __init__(self, k):
        self.k = k


@right
class StockInstanceAndClass(holding(inner=lambda: Stock(0.3))):
    def value(self, t):
        return self.inner.k + Stock(t).k


@pytest.mark.parametrize("kind", RIGHT, ids=lambda kind: kind.__name__)
def test_it_means_what_it_does_in_python(kind):
    original, plain = kind(), kind()
    twin = instantiate(original)
    expected = [plain.value(t) for t in (1.0, 3.0)]
    assert [twin.value(t) for t in (1.0, 3.0)] == pytest.approx(expected, rel=1e-14)
    assert original.value(1.0) == expected[0]  # the twin left it as it was


@pytest.mark.parametrize(("kind", "message"), REFUSED)
def test_it_is_refused_by_name(kind, message):
    with pytest.raises(CompileError, match=message):
        instantiate(kind())


def test_an_integer_to_a_negative_power():
    class Power(holding(base=lambda: 2)):
        def value(self, t):
            return 1.0 * self.base ** int(t)

    twin = instantiate(Power())
    assert twin.value(3.0) == 8.0
    with pytest.raises(ValueError, match="an integer to a negative power"):
        twin.value(-1.0)


@pytest.mark.parametrize("kind", [IntegersThatBecomeReal, PropertiesForPythonAlone])
def test_the_next_process_goes_straight_to_the_reading_that_compiled(kind, restart, compiled):
    expected = instantiate(kind()).value(1.0)
    restart()
    compiled.clear()
    twin = instantiate(kind())
    assert twin.value(1.0) == expected and compiled == []
    assert not any("jitclass" in vars(layout) for layout in objects._layouts.values())
