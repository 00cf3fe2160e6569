package nsgraph

import nsgraph.ffi.FfiAsOf
import nsgraph.ffi.FfiChangedRecord
import nsgraph.ffi.FfiComparison
import nsgraph.ffi.FfiDifferences
import nsgraph.ffi.FfiRecordCounts
import nsgraph.ffi.FfiVersion

/** How a put changed an entry's records. In a first version, all are added. */
@ConsistentCopyVisibility
public data class RecordCounts internal constructor(
    /** Those that the version before lacked. */
    public val added: Long,
    /** Those that only the version before had. */
    public val removed: Long,
    /** Those that differ. One that only moved does not. */
    public val changed: Long,
)

internal fun FfiRecordCounts.lift() = RecordCounts(added.toLong(), removed.toLong(), changed.toLong())

/** One of the versions that an entry keeps. */
@ConsistentCopyVisibility
public data class Version internal constructor(
    /** Each put of other content adds one. */
    public val number: Long,
    /** When it was put or [dated][PutOptions.timeMillis], in milliseconds since 1970. */
    public val timeMillis: Long,
    /** What it takes on disk. */
    public val bytes: Long,
    /** What its put did, if there were record keys. */
    public val records: RecordCounts?,
)

internal fun FfiVersion.lift() = Version(number.toLong(), timeMillis, bytes.toLong(), records?.lift())

/** Chooses a version of an entry. */
public class AsOf private constructor(internal val ffi: FfiAsOf) {
    /** The ways to choose. */
    public companion object {
        /** The version with this [number]. */
        public fun version(number: Long): AsOf = AsOf(FfiAsOf.Number(number.size("number")))

        /** The last version that is not dated later than [millis] since 1970. */
        public fun time(millis: Long): AsOf = AsOf(FfiAsOf.Time(millis))
    }
}

/** A record that was added, removed or changed. */
@ConsistentCopyVisibility
public data class ChangedRecord internal constructor(
    /** The value of each expression of its key. */
    public val key: List<String>,
    /** Its element in the newer version, or if it was removed, in the older. [Document.rowsOf] reads it. */
    public val node: NodeId,
)

private fun List<FfiChangedRecord>.lift() = map { ChangedRecord(it.key, NodeId.fromBytes(it.node)) }

/** The records that differ between two versions, in document order. One that only moved does not. */
@ConsistentCopyVisibility
public data class Differences internal constructor(
    /** Those that only the newer has. */
    public val added: List<ChangedRecord>,
    /** Those that only the older has. */
    public val removed: List<ChangedRecord>,
    /** Those that both have, with other content. */
    public val changed: List<ChangedRecord>,
    /** Whether anything outside records differs. */
    public val other: Boolean,
    /** In words, if the keys select no record or fail to tell some apart. */
    public val warnings: List<String>,
)

internal fun FfiDifferences.lift() = Differences(added.lift(), removed.lift(), changed.lift(), other, warnings)

/** Two versions of an entry, open, and what differs between them. */
public class Comparison internal constructor(
    /** The old version, which has the removed records, or `null` if [newest] is the first. */
    public val older: Document?,
    /** The newest version with any edits, which has the added and the changed records. */
    public val newest: Document,
    /** What differs, by the entry's record keys. */
    public val differences: Differences,
) : AutoCloseable {
    /** Closes both documents. */
    override fun close() {
        older?.close()
        newest.close()
    }
}

internal fun FfiComparison.lift() = Comparison(older?.let(::Document), Document(newest), differences.lift())
