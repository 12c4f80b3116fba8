# Containers of integers, whose work follows what they contain and not what they could contain.

from libc.stdint cimport UINT32_MAX, int32_t, uint32_t, uint64_t
from libc.string cimport memset

from cfnc._kernels.core.base cimport Workspace, grow

cdef extern from "bits.h" nogil:
    int lowest_bit "cfnc_lowest_bit"(uint64_t word)
    int highest_bit "cfnc_highest_bit"(uint64_t word)

cdef struct HeapEntry:
    double key
    int32_t item, tag

# The least key comes out first.
cdef struct Heap:
    HeapEntry* items
    Py_ssize_t count, capacity

# A set of bits that gives up its lowest or highest. A summary bit stands for a word that is not
# zero, and the summary is zero outside `low` to `high`.
cdef struct BitSet:
    uint64_t* words
    uint64_t* summary
    int count, low, high

# A set in order of arrival. Lowering `count` forgets the latest, and `indices` is never cleared.
cdef struct SparseSet:
    int32_t* items
    int32_t* indices
    int count

# A list that grows at its end.
cdef struct IntList:
    int32_t* items
    Py_ssize_t count, capacity

# A set of numbers with no fixed bound. Its members have the stamp `now`, so it is emptied at once.
cdef struct StampSet:
    uint32_t* stamps
    Py_ssize_t capacity
    uint32_t now


cdef inline int append(IntList* numbers, int item) except -1 nogil:
    numbers.items = <int32_t*>grow(numbers.items, &numbers.capacity, numbers.count, sizeof(int32_t))
    numbers.items[numbers.count] = item
    numbers.count += 1
    return 0


cdef inline void clear_stamps(StampSet* members) noexcept nogil:
    """Empty the set. This must come before its first use too."""
    if members.now == UINT32_MAX:
        memset(members.stamps, 0, members.capacity * sizeof(uint32_t))
        members.now = 0
    members.now += 1


cdef inline bint is_stamped(const StampSet* members, int item) noexcept nogil:
    return item < members.capacity and members.stamps[item] == members.now


cdef inline int stamp(StampSet* members, int item) except -1 nogil:
    cdef Py_ssize_t before = members.capacity
    if item >= before:
        members.stamps = <uint32_t*>grow(members.stamps, &members.capacity, item, sizeof(uint32_t))
        memset(&members.stamps[before], 0, (members.capacity - before) * sizeof(uint32_t))
    members.stamps[item] = members.now
    return 0


cdef inline int heap_push(Heap* heap, double key, int item, int tag) except -1 nogil:
    cdef Py_ssize_t place = heap.count
    heap.items = <HeapEntry*>grow(heap.items, &heap.capacity, place + 1, sizeof(HeapEntry))
    while place and heap.items[(place - 1) >> 1].key > key:
        heap.items[place] = heap.items[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap.items[place] = HeapEntry(key, item, tag)
    heap.count += 1
    return 0


cdef inline HeapEntry heap_pop(Heap* heap) noexcept nogil:
    cdef HeapEntry top = heap.items[0]
    heap.count -= 1
    sink(heap.items, heap.count, 0, heap.items[heap.count])
    return top


cdef inline void sink(
    HeapEntry* items, Py_ssize_t count, Py_ssize_t place, HeapEntry entry
) noexcept nogil:
    """Put the entry at or below `place`. The key of items[count] must be no less than its own."""
    cdef Py_ssize_t child = 2 * place + 1
    while child < count:
        child += items[child + 1].key < items[child].key
        if items[child].key >= entry.key:
            break
        items[place], place, child = items[child], child, 2 * child + 1
    items[place] = entry


cdef inline int make_bit_set(BitSet* bits, Workspace owner, int size) except -1:
    bits.words = <uint64_t*>owner.take(size // 64 + 1, sizeof(uint64_t))
    bits.summary = <uint64_t*>owner.take(size // 4096 + 1, sizeof(uint64_t))
    return 0


cdef inline void set_bit(BitSet* bits, int item) noexcept nogil:
    cdef uint64_t word = bits.words[item >> 6]
    if word == 0:
        bits.summary[item >> 12] |= <uint64_t>1 << ((item >> 6) & 63)
        bits.low = min(bits.low, item >> 12) if bits.count else item >> 12
        bits.high = max(bits.high, item >> 12) if bits.count else item >> 12
        bits.count += 1  # of words
    bits.words[item >> 6] = word | <uint64_t>1 << (item & 63)


cdef inline int _take(BitSet* bits, int word, int bit) noexcept nogil:
    bits.words[word] ^= <uint64_t>1 << bit
    if bits.words[word] == 0:
        bits.summary[word >> 6] ^= <uint64_t>1 << (word & 63)
        bits.count -= 1
    return 64 * word + bit


cdef inline int take_lowest(BitSet* bits) noexcept nogil:
    while bits.summary[bits.low] == 0:
        bits.low += 1
    cdef int word = 64 * bits.low + lowest_bit(bits.summary[bits.low])
    return _take(bits, word, lowest_bit(bits.words[word]))


cdef inline int take_highest(BitSet* bits) noexcept nogil:
    while bits.summary[bits.high] == 0:
        bits.high -= 1
    cdef int word = 64 * bits.high + highest_bit(bits.summary[bits.high])
    return _take(bits, word, highest_bit(bits.words[word]))


cdef inline int make_sparse_set(SparseSet* members, Workspace owner, int size) except -1:
    members.items = <int32_t*>owner.take(size, sizeof(int32_t))
    members.indices = <int32_t*>owner.take(size, sizeof(int32_t))
    return 0


cdef inline int set_index(const SparseSet* members, int item) noexcept nogil:
    """How many came before the item, or −1 if it is absent."""
    cdef int place = members.indices[item]
    return place if place < members.count and members.items[place] == item else -1


cdef inline bint set_has(const SparseSet* members, int item) noexcept nogil:
    return set_index(members, item) >= 0


cdef inline void set_add(SparseSet* members, int item) noexcept nogil:
    if not set_has(members, item):
        members.items[members.count], members.indices[item] = item, members.count
        members.count += 1
