package nsgraph

import nsgraph.ffi.FfiChange
import nsgraph.ffi.FfiChangeKind
import nsgraph.ffi.FfiEntry
import nsgraph.ffi.FfiFreshness
import nsgraph.ffi.FfiListing
import nsgraph.ffi.FfiPutReport

/** What a store knows about a document. Times are in milliseconds since 1970. */
@ConsistentCopyVisibility
public data class Entry internal constructor(
    /** Its key. */
    public val key: String,
    /** Differs after each put, update or compaction. Compare it for equality only. */
    public val revision: Long,
    /** The hash that names the image, as 32 hex digits. */
    public val hash: String,
    /** The size of the image. */
    public val imageBytes: Long,
    /** What the entry takes on disk. */
    public val diskBytes: Long,
    /** Whether it is exempt from eviction. */
    public val pinned: Boolean,
    /** Whether it is a remote image, of which only some blocks may be held. */
    public val remote: Boolean,
    /** When it was put. */
    public val storedMillis: Long,
    /** When it was last opened. */
    public val lastUsedMillis: Long,
    /** Its validators and expiry. */
    public val freshness: Freshness,
    /** Whether it had not expired when it was looked up. */
    public val isFresh: Boolean,
    /** Whether it has local edits. It is then never evicted, and a put must force or carry to replace it. */
    public val edited: Boolean,
    /** The size of the edits that [Store.compact] would fold into the image. */
    public val editsBytes: Long,
    /** Whether it has records that its last download lacked. It is then never evicted. */
    public val merged: Boolean,
    /** The number of its newest version. */
    public val version: Long,
    /** How many versions it keeps. */
    public val keep: Int,
    /** The [PutOptions.recordKeys] that it remembers. */
    public val recordKeys: List<String>,
)

internal fun FfiEntry.lift() = Entry(
    key = key,
    revision = revision.toLong(),
    hash = contentHash,
    imageBytes = imageBytes.toLong(),
    diskBytes = diskBytes.toLong(),
    pinned = pinned,
    remote = remote,
    storedMillis = storedMillis,
    lastUsedMillis = lastUsedMillis,
    freshness = Freshness(freshness.etag, freshness.lastModified, freshness.expiresMillis),
    isFresh = isFresh,
    edited = edited,
    editsBytes = editsBytes.toLong(),
    merged = merged,
    version = version.toLong(),
    keep = minOf(keep, Int.MAX_VALUE.toUInt()).toInt(),
    recordKeys = recordKeys,
)

/** All that a store holds. */
@ConsistentCopyVisibility
public data class Listing internal constructor(
    /** The entries, ordered by key. */
    public val entries: List<Entry>,
    /** One for each entry that is damaged or from a newer release. */
    public val problems: List<NsgraphException>,
)

internal fun FfiListing.lift() = Listing(
    entries = entries.map { it.lift() },
    problems = problems.map { NsgraphException(it.kind.lift(), it.text) },
)

/** What a put did. */
@ConsistentCopyVisibility
public data class PutReport internal constructor(
    /** The new entry. */
    public val entry: Entry,
    /** What the build did, or `null` if the input was an image or a patch. */
    public val build: BuildReport?,
    /** How the records changed, if the entry has [record keys][PutOptions.recordKeys]. */
    public val records: RecordCounts?,
    /** The records that [PutOptions.merge] kept. */
    public val merged: Long,
    /** The fields that [PutOptions.carry] copied. */
    public val carried: Long,
    /** The keys of the records that had edits other than the carried fields, which are now lost. */
    public val discarded: List<List<String>>,
    /** In words: discarded edits, keys that are repeated or missing, and old versions that could not be read. */
    public val warnings: List<String>,
)

internal fun FfiPutReport.lift() =
    PutReport(entry.lift(), build?.lift(), records?.lift(), merged.toLong(), carried.toLong(), discarded, warnings)

/** A change to an entry. */
@ConsistentCopyVisibility
public data class Change internal constructor(
    /** The entry's key. */
    public val key: String,
    /** What happened to it. */
    public val kind: ChangeKind,
    /** Whether an update or a compaction replaced it, and not a put. */
    public val edited: Boolean,
    /** How a put changed the records, if the entry has [record keys][PutOptions.recordKeys]. */
    public val records: RecordCounts?,
)

internal fun FfiChange.lift() = Change(key, kind.lift(), edited, records?.lift())

/** What happened to an entry. */
public enum class ChangeKind {
    /** It was put, for the first time or again, or edited. */
    REPLACED,

    /** It was removed. */
    REMOVED,

    /** It was dropped to make room. */
    EVICTED,
}

private fun FfiChangeKind.lift() = when (this) {
    FfiChangeKind.REPLACED -> ChangeKind.REPLACED
    FfiChangeKind.REMOVED -> ChangeKind.REMOVED
    FfiChangeKind.EVICTED -> ChangeKind.EVICTED
}

/** An entry's validators and expiry. A stale entry stays readable. */
public data class Freshness(
    /** The server's `ETag`. */
    public val etag: String? = null,
    /** The server's `Last-Modified`. */
    public val lastModified: String? = null,
    /** When it becomes stale, in milliseconds since 1970, or `null` for never. */
    public val expiresMillis: Long? = null,
) {
    internal fun lower() = FfiFreshness(etag?.whole(), lastModified?.whole(), expiresMillis)
}

/** What [Store.refresh] did. */
@ConsistentCopyVisibility
public data class Refresh internal constructor(
    /** Whether the server was asked, and what it said. */
    public val outcome: RefreshOutcome,
    /** The put, if the outcome is [RefreshOutcome.UPDATED]. */
    public val report: PutReport? = null,
)

/** How a refresh ended. */
public enum class RefreshOutcome {
    /** The entry had not expired, so no request was made. */
    FRESH,

    /** The server has the same version, and the entry was renewed. */
    NOT_MODIFIED,

    /** A new version was downloaded. */
    UPDATED,
}
