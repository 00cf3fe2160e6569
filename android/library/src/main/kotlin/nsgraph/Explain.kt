package nsgraph

import nsgraph.ffi.FfiCompletion
import nsgraph.ffi.FfiExplain
import nsgraph.ffi.FfiHint
import nsgraph.ffi.FfiPlanStep
import nsgraph.ffi.FfiProbe

/** How a query ran. `toString` lays all of it out for reading. */
@ConsistentCopyVisibility
public data class Explain internal constructor(
    /** The plan, top down. */
    public val steps: List<PlanStep>,
    /** The number of results. */
    public val rows: Long,
    /** The groups of nodes that were looked at. */
    public val verticesVisited: Long,
    /** The nodes that went through joins. */
    public val entriesJoined: Long,
    /** The blocks that were read. */
    public val blocksRead: Long,
    /** Those of them that hold values. */
    public val valueBlocksRead: Long,
    /** The uses of range indexes. */
    public val probes: List<Probe>,
    /** The expressions whose remembered answers were used. */
    public val reused: List<String>,
    /** For a page of rows, the declaration of the view that served it. */
    public val view: String?,
    /** For a sorted page that no view served, the declaration of one that would help. */
    public val helpfulView: String?,
    private val text: String,
) {
    override fun toString(): String = text
}

internal fun FfiExplain.lift() = Explain(
    steps = steps.map { it.lift() },
    rows = rows.toLong(),
    verticesVisited = verticesVisited.toLong(),
    entriesJoined = entriesJoined.toLong(),
    blocksRead = blocksRead.toLong(),
    valueBlocksRead = valueBlocksRead.toLong(),
    probes = probes.map { it.lift() },
    reused = reused,
    view = view,
    helpfulView = helpfulView,
    text = text,
)

/** One operation of a plan. */
@ConsistentCopyVisibility
public data class PlanStep internal constructor(
    /** How far it is below the top of the plan. */
    public val depth: Int,
    /** What it does, in words. */
    public val operation: String,
    /** The results that the planner expected. */
    public val estimatedRows: Long,
    /** The results that came. */
    public val actualRows: Long,
)

internal fun FfiPlanStep.lift() = PlanStep(
    depth = depth.toInt(),
    operation = operation,
    estimatedRows = estimatedRows.toLong(),
    actualRows = actualRows.toLong(),
)

/** One use of a range index. */
@ConsistentCopyVisibility
public data class Probe internal constructor(
    /** The index's name. */
    public val index: String,
    /** The entries within the range. */
    public val candidates: Long,
    /** Those whose signature fits the path. */
    public val afterSignatures: Long,
    /** Those that really are on the path. */
    public val answers: Long,
)

internal fun FfiProbe.lift() = Probe(
    index = index,
    candidates = candidates.toLong(),
    afterSignatures = afterSignatures.toLong(),
    answers = answers.toLong(),
)

/** A name in a query that the document lacks, or values that the query cannot read. */
@ConsistentCopyVisibility
public data class Hint internal constructor(
    /** The name. */
    public val name: String,
    /** The most similar names that the document has. With a [value], expressions that read it. */
    public val nearest: List<String>,
    /** The hint in words, with the remedy. */
    public val message: String,
    /** One of the values that the query reads as NaN, or `null` if the name is missing. */
    public val value: String?,
)

internal fun FfiHint.lift() = Hint(name, nearest, text, value)

/** A word that completes a prefix. */
@ConsistentCopyVisibility
public data class Completion internal constructor(
    /** The word, in lower case. */
    public val word: String,
    /** How often it occurs. */
    public val count: Long,
)

internal fun FfiCompletion.lift() = Completion(word, count.toLong())
