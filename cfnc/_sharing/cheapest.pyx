"""The design of a given rate on the cheapest relays.

The numbers of rows that the relays can have together are the points of a polymatroid. So the greedy
rule is exact: take the relays from the cheapest, and let each add as many rows as it can. Earlier
relays may change their equations to let it, but keep their numbers of rows.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from numpy import empty, int32, intp

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.batch.output cimport Output, RowWriter
from cfnc._kernels.core.base cimport Workspace, address, broken, tick
from cfnc._kernels.core.containers cimport (
    IntList, SparseSet, append, make_sparse_set, set_add, set_has,
)
from cfnc._kernels.core.relay cimport RelayChannel, cost_of_rate, rate_of_cost
from cfnc._kernels.demand.lists cimport Lists
from cfnc._kernels.search.lister cimport ROUND, Lister
from cfnc._kernels.select.basis cimport Basis, equation_in, next_chosen, row_of
from cfnc._kernels.select.pool cimport NONE, Pool, next_within, vector_of
from cfnc._kernels.select.tree cimport Certificate

# How a relay was reached: it would give up `row`, so that another relay can take `equation`.
cdef struct Swap:
    int32_t row, equation


@cython.final
cdef class CheapestDesigns(Workspace):
    """The designs of one channel at a time. The lists that one call makes serve the later ones."""

    cdef Batch _channels
    cdef Lists _lists
    cdef Pool _pool
    cdef Basis _basis
    cdef Certificate _certificate

    # Within one `find`.
    cdef double _ceiling  # no equation that costs more is allowed
    cdef SparseSet _reached  # relays, in the order in which `_pull` has come to them
    cdef Swap* _swaps  # by reached relay
    cdef SparseSet _spent  # relays whose rows together span all their equations, and so stay
    cdef IntList _spanned  # those equations, if they are to be certified

    def __init__(self, Batch channels, fields, options):
        """`fields` has the one for rank, and then the one for a relay's successive minima."""
        cdef int sources = channels.sources, length = options.list_length(sources)
        cdef int room = min(channels.widest + length, sources)  # a list may have silent sources
        relay = RelayChannel(room, channels.antennas, channels.ring)
        lister = Lister(relay, sources, options.scheme, length, options.equations, fields[1])
        self._channels, self._lists = channels, Lists(lister, channels.relays, 0, channels.relays)
        self._pool, self._basis = self._lists.pool, Basis(self._lists.pool, fields[0])
        self._certificate = Certificate(self._basis, fields[0])
        make_sparse_set(&self._reached, self, channels.relays)
        make_sparse_set(&self._spent, self, channels.relays)
        self._swaps = <Swap*>self.take(channels.relays, sizeof(Swap))
        self.own(&self._spanned.items)

    def load(self, Py_ssize_t i):
        """Begin channel i."""
        with nogil:
            self._lists.survey(self._channels.channel(i))

    def find(self, order, double least_rate, bint certify):
        """The design of at least this rate that prefers the relays in this order, and no others.

        There must be one. Returns its rate, and its rows' relays and equations. Its rank is exact.
        That none is cheaper holds modulo the field's prime, and with `certify` in any case.
        """
        cdef const Py_ssize_t* preferred = <Py_ssize_t*>address(order)
        cdef int count = len(order), parts = self._lists.lister.relay.parts, row = 0, equation, i
        cdef double worst = -INFINITY
        self._ceiling = cost_of_rate(least_rate, parts)
        with nogil:
            self._fill(preferred, count, certify)
            if self._basis.rank < self._pool.sources:
                self._fill(preferred, count, True)  # which raises if the prime was unlucky
                broken(b"a rate up to the best one was out of reach")
        relays, equations = empty(self._pool.sources, intp), empty(self._pool.sources, int32)
        cdef Py_ssize_t* relay_of = <Py_ssize_t*>address(relays)
        cdef int32_t* equation_of = <int32_t*>address(equations)
        for i in range(self._pool.relays):
            equation = self._basis.chosen[i].first
            while equation != NONE:
                relay_of[row], equation_of[row], row = i, equation, row + 1
                worst = max(worst, self._pool.items[equation].cost)
                equation = next_chosen(self._basis, equation)
        return rate_of_cost(worst, parts), relays, equations

    def write(self, equations, Output output):
        """Write the design with these equations. No `find` may follow before the next `load`."""
        cdef const int32_t* rows = <int32_t*>address(equations)
        cdef RowWriter writer = RowWriter(self._pool)
        writer.normalise(rows, self._lists.lister.scheme != ROUND)
        writer.write_matrix(output, 0, rows)
        writer.write_rates(output, 0, rows)

    cdef int _fill(self, const Py_ssize_t* order, int count, bint certify) except -1 nogil:
        cdef int relay, i
        self._basis.clear()
        self._spent.count = self._spanned.count = 0
        for i in range(count):
            relay = <int>order[i]
            while self._basis.chosen[relay].count < self._pool.quota:
                if self._basis.rank == self._pool.sources:
                    return 0
                if not (self._pull(relay) or self._lengthen_reached()):
                    self._spend_reached(certify)
                    break
        return 0

    cdef int _pull(self, int first) except -1 nogil:
        """Search the known equations, breadth first, for a chain of swaps that adds a row.

        A relay is reached by the first equation that can replace one of its rows. So the chain has
        no shortcut, and its swaps keep the rank.
        """
        cdef int done = 0, relay, equation, row, owner, count, i
        self._reached.count = 0
        set_add(&self._reached, first)
        while done < self._reached.count:
            relay, done = self._reached.items[done], done + 1
            equation = next_within(self._pool, relay, NONE, self._ceiling)
            while equation != NONE:
                if row_of(self._basis, equation) == NONE:
                    count = self._basis.express(vector_of(self._pool, equation))
                    for i in range(count):
                        row = equation_in(self._basis, self._basis.circuit[i])
                        if row == NONE:
                            return self._swap_back(equation, first)
                        owner = self._pool.items[row].relay
                        if not (set_has(&self._reached, owner) or set_has(&self._spent, owner)):
                            set_add(&self._reached, owner)
                            self._swaps[owner] = Swap(row, equation)
                    tick(&self.work, 2 + count)
                equation = next_within(self._pool, relay, equation, self._ceiling)
        return False

    cdef int _swap_back(self, int equation, int first) except -1 nogil:
        """Choose an independent equation, and make the swaps from its relay back to the first."""
        cdef int relay = self._pool.items[equation].relay
        self._basis.try_add(equation)
        while relay != first:
            self._basis.exchange(self._swaps[relay].row, self._swaps[relay].equation)
            relay = self._pool.items[self._swaps[relay].equation].relay
        self._basis.refactor()
        return True

    cdef int _lengthen_reached(self) except -1 nogil:
        """Find a new equation at the reached relays. False if their lists span all they have."""
        cdef int known = self._pool.count, relay, i
        for i in range(self._reached.count if self._lists.lister.on_demand else 0):
            relay = self._reached.items[i]
            while self._pool.lists[relay].limit <= self._ceiling:
                self._lists.lengthen(relay, self._ceiling)
                if self._pool.count > known:
                    return True
        return False

    cdef int _spend_reached(self, bint certify) except -1 nogil:
        """No chain of swaps leads anywhere from the reached relays, now or later."""
        cdef int before = <int>self._spanned.count, rows = 0, relay, equation, i
        for i in range(self._reached.count):
            relay = self._reached.items[i]
            set_add(&self._spent, relay)
            equation = next_within(self._pool, relay, NONE, self._ceiling) if certify else NONE
            while equation != NONE:
                append(&self._spanned, equation)
                equation = next_within(self._pool, relay, equation, self._ceiling)
        if self._spanned.count > before:
            for i in range(self._spent.count):
                rows += self._basis.chosen[self._spent.items[i]].count
            self._certificate.check_span(&self._spanned, rows)
        return 0
