package nsgraph

import nsgraph.ffi.FfiAnswerCounters
import nsgraph.ffi.FfiCounters
import nsgraph.ffi.FfiStoreCounters

/** A document's work since it was opened. */
@ConsistentCopyVisibility
public data class Counters internal constructor(
    /** The blocks that were read. */
    public val blocksRead: Long,
    /** The bytes that were read. */
    public val bytesRead: Long,
    /** The blocks of values that were read. */
    public val valueBlocksRead: Long,
    /** The memory that decoded blocks take now. */
    public val cacheBytes: Long,
)

internal fun FfiCounters.lift() = Counters(
    blocksRead = blocksRead.toLong(),
    bytesRead = bytesRead.toLong(),
    valueBlocksRead = valueBlocksRead.toLong(),
    cacheBytes = cacheBytes.toLong(),
)

/** The use of remembered answers. */
@ConsistentCopyVisibility
public data class AnswerCounters internal constructor(
    /** The answers that were found. */
    public val hits: Long,
    /** The answers that were not. */
    public val misses: Long,
    /** The answers that were dropped to make room. */
    public val evictions: Long,
    /** The memory that answers take now. */
    public val bytes: Long,
    /** The answers that are held now. */
    public val entries: Long,
)

internal fun FfiAnswerCounters.lift() = AnswerCounters(
    hits = hits.toLong(),
    misses = misses.toLong(),
    evictions = evictions.toLong(),
    bytes = bytes.toLong(),
    entries = entries.toLong(),
)

/** A store's work since it was opened. */
@ConsistentCopyVisibility
public data class StoreCounters internal constructor(
    /** The documents that were asked for and found. */
    public val hits: Long,
    /** The documents that were not. */
    public val misses: Long,
    /** The documents that were put. */
    public val puts: Long,
    /** The documents that were dropped to make room. */
    public val evictions: Long,
    /** The documents that were dropped as damaged. */
    public val damaged: Long,
    /** The files that were read. */
    public val filesRead: Long,
    /** The requests for remote images. */
    public val remoteRequests: Long,
    /** The bytes that they fetched. */
    public val remoteBytes: Long,
    /** The use of remembered answers. */
    public val answers: AnswerCounters,
    /** The updates and compactions that were committed. */
    public val updates: Long,
)

internal fun FfiStoreCounters.lift() = StoreCounters(
    hits = hits.toLong(),
    misses = misses.toLong(),
    puts = puts.toLong(),
    evictions = evictions.toLong(),
    damaged = damaged.toLong(),
    filesRead = filesRead.toLong(),
    remoteRequests = remoteRequests.toLong(),
    remoteBytes = remoteBytes.toLong(),
    answers = answers.lift(),
    updates = updates.toLong(),
)
