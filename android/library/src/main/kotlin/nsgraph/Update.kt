package nsgraph

import nsgraph.ffi.FfiQueryOptions
import nsgraph.ffi.FfiUpdate
import nsgraph.ffi.FfiUpdatePreview
import nsgraph.ffi.FfiUpdateReport

/**
 * A compiled statement for [Store.update]. It suits any document and any thread, and needs no closing.
 *
 * Compile it once, and pass values as variables: `Update("delete node //item[guid = \$id]")`. A variable's value is
 * always text, never markup.
 *
 * @param strict matches names as XPath 1.0 says, and not as the document writes them
 * @param namespaces the prefixes that match by URI, and that new names may use
 * @throws NsgraphException of kind [ErrorKind.QUERY], with the position, if the statement is not valid
 */
public class Update(
    /** The statement as it was written. */
    public val statement: String,
    strict: Boolean = false,
    namespaces: Map<String, String> = emptyMap(),
    limits: Limits = Limits(),
) {
    internal val ffi = native { FfiUpdate(statement, FfiQueryOptions(strict, namespaces, limits.ffi)) }

    override fun toString(): String = statement
}

/** What an update did. */
@ConsistentCopyVisibility
public data class UpdateReport internal constructor(
    /** The entry as the update left it. */
    public val entry: Entry,
    /** The insertions, deletions, replacements and renamings. With none, the entry is as it was. */
    public val changes: Long,
)

internal fun FfiUpdateReport.lift() = UpdateReport(entry.lift(), changes.toLong())

/** What an update would do. */
@ConsistentCopyVisibility
public data class UpdatePreview internal constructor(
    /** The number of all its changes. */
    public val changes: Long,
    /** The first of them. */
    public val planned: List<PlannedChange>,
)

internal fun FfiUpdatePreview.lift() =
    UpdatePreview(changes.toLong(), planned.map { PlannedChange(it.action, it.target, it.content) })

/** One change of an [UpdatePreview]. */
@ConsistentCopyVisibility
public data class PlannedChange internal constructor(
    /** What would be done, such as `insert before`, `delete` or `rename`. */
    public val action: String,
    /** An XPath of the node that it would be done to. */
    public val target: String,
    /** The new XML, value or name, shortened if it is long. */
    public val content: String,
)
