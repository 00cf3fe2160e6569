package nsgraph

import nsgraph.ffi.FfiBuildReport
import nsgraph.ffi.FfiProgress
import nsgraph.ffi.FfiRepair

/** How far a build has come. */
@ConsistentCopyVisibility
public data class Progress internal constructor(
    /** The bytes of input so far. */
    public val inputBytes: Long,
    /** The bytes of image so far. */
    public val imageBytes: Long,
    /** The elements so far. */
    public val elements: Long,
)

internal fun FfiProgress.lift() = Progress(inputBytes.toLong(), imageBytes.toLong(), elements.toLong())

/** A fault in the XML that was mended. */
@ConsistentCopyVisibility
public data class Repair internal constructor(
    /** A fixed name for the fault, such as `bare-ampersand`. */
    public val kind: String,
    /** Where it is. */
    public val position: Position,
    /** The fault in words. */
    public val detail: String,
)

internal fun FfiRepair.lift() = Repair(kind, position.lift(), detail)

/** What a build did. */
@ConsistentCopyVisibility
public data class BuildReport internal constructor(
    /** The size of the XML, after any unpacking. */
    public val sourceBytes: Long,
    /** The size of the image. */
    public val imageBytes: Long,
    /** The number of elements. */
    public val elements: Long,
    /** The hash that names the image, as 32 hex digits. */
    public val hash: String,
    /** The first repairs. */
    public val repairs: List<Repair>,
    /** The number of all repairs. */
    public val repairCount: Long,
    /** Options that had no effect, such as an index on a name that the document lacks. */
    public val warnings: List<String>,
    /** What the rules of each of [BuildOptions.hierarchies] matched. */
    public val hierarchies: List<HierarchyReport>,
)

internal fun FfiBuildReport.lift() = BuildReport(
    sourceBytes = sourceBytes.toLong(),
    imageBytes = imageBytes.toLong(),
    elements = elements.toLong(),
    hash = contentHash,
    repairs = repairs.map { it.lift() },
    repairCount = repairCount.toLong(),
    warnings = warnings,
    hierarchies = hierarchies.map {
        HierarchyReport(it.name, it.moved.toLong(), it.unmatched.toLong(), it.repeated.toLong())
    },
)

/** What a hierarchy's rules matched. */
@ConsistentCopyVisibility
public data class HierarchyReport internal constructor(
    /** The name that a query gives in braces. */
    public val name: String,
    /** The elements that found a parent. */
    public val moved: Long,
    /** The elements whose key no parent has, which stay where they are. */
    public val unmatched: Long,
    /** The parents that take nothing, since an earlier one has their key. */
    public val repeated: Long,
)

/** A document that was built in memory. */
@ConsistentCopyVisibility
public data class Built internal constructor(
    /** The document, which the caller must close. */
    public val document: Document,
    /** What the build did. */
    public val report: BuildReport,
)
