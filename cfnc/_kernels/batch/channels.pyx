"""A batch of channels, and the loops over it that concern one relay at a time."""

cimport cython
from libc.math cimport ldexp, pow

from cfnc._kernels.core.base cimport (
    INTEGERS, Term, Vector, address, enter_channel, read_dense, tick, turn_to_listed, write_dense,
)
from cfnc._kernels.core.passes cimport LANES, scan
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.core.relay cimport Reader, RelayChannel, cost_of_norm, rate_of_cost
from cfnc._kernels.core.shortlist cimport terms_at, vector_at
from cfnc._kernels.search.lister cimport PROPOSED, Lister

from cfnc._kernels.core.relay import MAX_SNR_DB


@cython.final
cdef class Batch:
    """Channel i is number places[i] in `gains`, or number i, at snr_db[i], or at the only SNR.

    `gains` is C-contiguous: float64, or complex128 for a ring. For one sparse channel they are the
    stored values, and `pattern` has the rows' starts, the columns, and the most at one relay.
    """

    def __cinit__(
        self, gains, places, snr_db, int relays, int antennas, int sources, Ring ring, pattern=None
    ):
        self._arrays, self._indexed = (gains, pattern), places is not None
        self._first.gains, self.widest, self.count = <double*>address(gains), sources, 1
        if pattern is None:
            self._size = <Py_ssize_t>relays * antennas * sources * (1 if ring == INTEGERS else 2)
            self.count = gains.nbytes // (8 * self._size)
        else:
            starts, indices, self.widest = pattern
            self._first.starts, self._first.indices = address(starts), address(indices)
            self._first.long_indices = starts.itemsize == 8
        self._one_snr = isinstance(snr_db, (float, int))
        if self._one_snr:
            self._first.snr_db = snr_db
        else:
            self._snr_db = snr_db
        if self._indexed:
            self._places, self.count = places, len(places)
        self.relays, self.antennas, self.sources, self.ring = relays, antennas, sources, ring

    cdef Channel channel(self, Py_ssize_t i) noexcept nogil:
        cdef Channel channel = self._first
        enter_channel(i)
        channel.gains += (self._places[i] if self._indexed else i) * self._size
        if not self._one_snr:
            channel.snr_db = self._snr_db[i]
        return channel

    def check(self):
        """Raise BadGains now, if any relay would."""
        cdef RelayChannel loaded = RelayChannel(self.widest, self.antennas, self.ring)
        cdef Reader reader = Reader(loaded, self.sources)
        cdef int silent = self.sources if self._size else 0, relay
        cdef Py_ssize_t step = 1 + 2048 // max(self._size, 1), first = 0, stop, i
        cdef double safe = pow(10, (MAX_SNR_DB - self._first.snr_db) / 10)
        cdef double peaks[LANES + 2]
        cdef bint plain = self._one_snr and not self._indexed and 0 < self._size < 2**30
        with nogil:
            while first < self.count:
                stop = min(first + step, self.count)
                # One pass clears many small channels, if all their energy is within the limit.
                if not (plain and 1e-90 < safe < 1e90) or not safe > scan(
                    loaded.simd, self.channel(first).gains, <int>((stop - first) * self._size),
                    peaks,
                ):
                    for i in range(first, stop):
                        reader.channel = self.channel(i)
                        for relay in range(self.relays):
                            reader.load(relay, silent)
                tick(&reader.work, (stop - first) * self._size // 8)
                first = stop


def list_candidates(Batch channels, int64_t[:, :, ::1] vectors, double[:, ::1] rates):
    """Algorithm 1 for channels of one relay each. `vectors` starts as zeros."""
    cdef RelayChannel relay = RelayChannel(channels.sources, channels.antennas, channels.ring)
    cdef int t_max = <int>rates.shape[1], t
    any_field = (2, 0, 0, 0, 0, 0)  # Algorithm 1 tests no rank
    cdef Lister lister = Lister(relay, channels.sources, PROPOSED, t_max, 1, any_field)
    cdef Py_ssize_t i
    with nogil:
        for i in range(channels.count):
            lister.reader.channel = channels.channel(i)
            lister.fill(0)
            for t in range(t_max):
                turn_to_listed(terms_at(&lister.found, t), lister.found.items[t].size, relay.ring)
                write_dense(vector_at(&lister.found, t), relay.parts, &vectors[i, t, 0])
                rates[i, t] = rate_of_cost(lister.found.items[t].cost, relay.parts)


def weigh(
    Batch channels, const int64_t[:, ::1] vectors, bint given, double[:, ::1] beta,
    double[::1] rates,
):
    """The rate of vector i at relay i. `beta` is read if `given`, and else set to the MMSE one."""
    cdef RelayChannel relay = RelayChannel(channels.sources, channels.antennas, channels.ring)
    cdef Term* terms = <Term*>relay.take(channels.sources, sizeof(Term))
    cdef Vector vector
    cdef double cost
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(channels.count):
            relay.load(channels.channel(i).gains, channels.sources, channels.channel(i).snr_db)
            vector = read_dense(&vectors[i, 0], relay.sources, relay.parts, terms)
            cost = relay.weigh(vector)
            if not given:
                relay.write_combiner(&beta[i, 0])
            elif vector.size:
                for k in range(relay.parts * relay.antennas):
                    relay.combiner[k] = ldexp(beta[i, k], relay.exponent)
                cost = cost_of_norm(relay.norm_with_combiner(vector))
            rates[i] = rate_of_cost(cost, relay.parts)


def score(
    Batch channels, const int64_t[:, ::1] entries, pattern, const int64_t[:, ::1] relays, field,
    double[:, ::1] rates, unsigned char[::1] full_rank,
):
    """The rate of each row of channel i's matrix at its relay. Dependent rows clear `full_rank`.

    `entries[i]` is the whole matrix, or else its non-zero entries by rows. `pattern` then has the
    rows' starts, the columns, and the order in which to eliminate the rows.
    """
    cdef const int64_t[::1] starts, columns, order
    cdef RelayChannel relay = RelayChannel(channels.widest, channels.antennas, channels.ring)
    cdef Reader reader = Reader(relay, channels.sources)
    cdef Echelon echelon = Echelon(channels.sources, channels.ring, field)
    cdef Term* terms = <Term*>reader.take(channels.sources, sizeof(Term))
    cdef int sources = channels.sources, parts = relay.parts, row, step, k
    cdef int64_t loaded
    cdef bint is_sparse = pattern is not None
    cdef Vector vector
    cdef Py_ssize_t i
    starts, columns, order = pattern or (None, None, None)
    with nogil:
        for i in range(channels.count):
            reader.channel, loaded = channels.channel(i), -1
            echelon.truncate(0)
            for step in range(sources):
                row = <int>order[step] if is_sparse else step
                if is_sparse:
                    vector = read_dense(
                        &entries[i, parts * starts[row]], <int>(starts[row + 1] - starts[row]),
                        parts, terms,
                    )
                    for k in range(vector.size):
                        terms[k].source = <int>columns[starts[row] + terms[k].source]
                else:
                    vector = read_dense(
                        &entries[i, <Py_ssize_t>row * parts * sources], sources, parts, terms
                    )
                if full_rank[i]:
                    full_rank[i] = not echelon.contains(vector) and echelon.keep(vector)
                if relays[i, row] != loaded:
                    loaded = relays[i, row]
                    reader.load(<int>loaded, 0)
                rates[i, row] = _rate_at(reader, terms, vector.size)


cdef inline double _rate_at(Reader reader, Term* terms, int size) except -1 nogil:
    """The rate of an equation at the loaded relay. Its sources are renumbered as the relay's."""
    cdef int k
    for k in range(size if reader.packed else 0):
        terms[k].source = reader.local(terms[k].source)
        if terms[k].source < 0:  # A source that the relay does not hear adds 1 or more to q.
            return 0
    return rate_of_cost(reader.relay.cost(Vector(terms, size)), reader.relay.parts) if size else 0
