package nsgraph

import android.content.Context
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.flow
import nsgraph.ffi.FfiBuilder
import nsgraph.ffi.FfiDocument
import nsgraph.ffi.FfiRun
import nsgraph.ffi.FfiValidator
import java.io.File
import java.io.InputStream

/**
 * An open image. Any number of threads may query it at once, and it never changes, even if its entry in a [Store]
 * is replaced or edited.
 *
 * Suspending calls run off the caller's thread and throw [NsgraphException]. Cancelling a coroutine stops its query.
 * The calls that take a query share these parameters:
 * - `variables`: strings, numbers and booleans, named without their `$`;
 * - `context`: the node that a relative path starts from, by default the root;
 * - `offset` and `limit`: which of the results to give.
 */
public class Document internal constructor(private val handle: FfiDocument) : AutoCloseable {
    private val ffi: FfiDocument
        get() = handle.also { check(!it.uniffiIsDestroyed) { "the document is closed" } }

    /** The hash that names the image, as 32 hex digits. */
    public val hash: String get() = native { ffi.contentHash() }

    /** The number of nodes that [query] selects. */
    public suspend fun count(query: Query, variables: Map<String, Any> = emptyMap(), context: NodeId? = null): Long =
        run(variables, context) { ffi.count(query.ffi, it).toLong() }

    /** The result as by XPath's `string()`: for nodes, the text of the first. */
    public suspend fun string(query: Query, variables: Map<String, Any> = emptyMap(), context: NodeId? = null): String =
        run(variables, context) { ffi.string(query.ffi, it) }

    /** The result as by XPath's `number()`. */
    public suspend fun number(query: Query, variables: Map<String, Any> = emptyMap(), context: NodeId? = null): Double =
        run(variables, context) { ffi.number(query.ffi, it) }

    /** The result as by XPath's `boolean()`: for nodes, whether there are any. */
    public suspend fun boolean(
        query: Query,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
    ): Boolean = run(variables, context) { ffi.boolean(query.ffi, it) }

    /** The text of each node, in document order. */
    public suspend fun strings(
        query: Query,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        offset: Long = 0,
        limit: Int? = null,
    ): List<String> = run(variables, context, offset, limit) { Packed(ffi.strings(query.ffi, it)).texts() }

    /** The markup of each node, in document order. */
    public suspend fun xml(
        query: Query,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        offset: Long = 0,
        limit: Int? = null,
    ): List<String> = run(variables, context, offset, limit) { Packed(ffi.xml(query.ffi, it)).texts() }

    /** The nodes, in document order. */
    public suspend fun nodes(
        query: Query,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        offset: Long = 0,
        limit: Int? = null,
    ): List<Node> = run(variables, context, offset, limit) { Packed(ffi.nodes(query.ffi, it)).nodes() }

    /** A page of rows. With [total], the rows of all pages are counted too. */
    public suspend fun rows(
        query: RowQuery,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        offset: Long = 0,
        limit: Int? = null,
        total: Boolean = false,
    ): Rows<Row> = rows(query, variables, context, offset, limit, total) { it }

    /** A page of rows, each passed through [map] off the caller's thread. */
    public suspend fun <T> rows(
        query: RowQuery,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        offset: Long = 0,
        limit: Int? = null,
        total: Boolean = false,
        map: (Row) -> T,
    ): Rows<T> = run(variables, context, offset, limit) {
        Packed(ffi.rows(query.ffi, it, total)).rows(query.names, map)
    }

    /**
     * The [limit] rows that follow [bookmark], or with `null` the first ones. [Rows.next] leads on from there. Unlike
     * an offset, a bookmark costs no more far into a list, and holds in later versions of the document.
     */
    public suspend fun rowsAfter(
        query: RowQuery,
        bookmark: Bookmark?,
        limit: Int,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
    ): Rows<Row> = rowsAfter(query, bookmark, limit, variables, context) { it }

    /** The rows that follow [bookmark], each passed through [map] off the caller's thread. */
    public suspend fun <T> rowsAfter(
        query: RowQuery,
        bookmark: Bookmark?,
        limit: Int,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        map: (Row) -> T,
    ): Rows<T> = run(variables, context, limit = limit) {
        val page = it.copy(after = bookmark?.bytes ?: ByteArray(0))
        Packed(ffi.rows(query.ffi, page, false)).rows(query.names, map)
    }

    /**
     * Rows for [nodes], such as the records that were added, with the fields, order and groups of [query]. Its own
     * path is not used, and the rest may have no variables.
     */
    public suspend fun rowsOf(nodes: List<NodeId>, query: RowQuery, offset: Long = 0, limit: Int? = null): Rows<Row> {
        val ids = nodes.map { it.toBytes() }
        return run(emptyMap(), null, offset, limit) { page ->
            Packed(ffi.rows(query.ffi, page.copy(nodes = ids), false)).rows(query.names) { it }
        }
    }

    /** All the rows, in pages that are read as they are collected. No page is empty. */
    public fun pages(
        query: RowQuery,
        pageSize: Int,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
    ): Flow<Rows<Row>> = pages(query, pageSize, variables, context) { it }

    /** All the rows, in pages, each row passed through [map]. */
    public fun <T> pages(
        query: RowQuery,
        pageSize: Int,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        map: (Row) -> T,
    ): Flow<Rows<T>> {
        require(pageSize > 0) { "pageSize must be positive, but is $pageSize" }
        return flow {
            var bookmark: Bookmark? = null
            do {
                val page = rowsAfter(query, bookmark, pageSize, variables, context, map)
                if (page.isNotEmpty()) emit(page)
                bookmark = page.next
            } while (bookmark != null)
        }
    }

    /** Runs [query] and tells how it ran. */
    public suspend fun explain(
        query: Query,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
    ): Explain = run(variables, context) { ffi.explain(query.ffi, it).lift() }

    /** Makes the first page of [query] and tells how, with the view that served it or one that would help. */
    public suspend fun explain(
        query: RowQuery,
        variables: Map<String, Any> = emptyMap(),
        context: NodeId? = null,
        limit: Int? = null,
    ): Explain = run(variables, context, limit = limit) { ffi.explainRows(query.ffi, it).lift() }

    /** The records that differ from this version to [newer], by [keys][PutOptions.recordKeys] as for a put. */
    public suspend fun differences(newer: Document, recordKeys: List<String>): Differences {
        val keys = recordKeys.map { it.whole() }
        return offMain { call -> ffi.differences(newer.ffi, keys, call.flag()).lift() }
    }

    /** A patch that makes [newer] of any image of this content. [Store.put] and [writePatched] apply it. */
    public suspend fun patchTo(newer: Document): ByteArray = offMain { call -> ffi.patchTo(newer.ffi, call.flag()) }

    /** Writes an image of what [patch] makes of this document. [file] is replaced only by a whole image. */
    public suspend fun writePatched(patch: ByteArray, file: File): Unit =
        offMain { call -> ffi.writePatched(patch, file.path.whole(), call.flag()) }

    /** The hash by which patches name this content, however it was built. It reads the whole document. */
    public suspend fun canonicalHash(): String = offMain { call -> ffi.canonicalHash(call.flag()) }

    /** Writes the XML, as it is or as the hierarchy [arrangedBy] has it. [file] is replaced only by all of it. */
    public suspend fun exportXml(file: File, arrangedBy: String? = null): Unit =
        offMain { call -> ffi.exportXml(file.path.whole(), arrangedBy?.whole(), call.flag()) }

    /** Checks the whole document against [dtd], or else the DTD that it keeps. Faults have paths, but no positions. */
    public suspend fun validate(dtd: ByteArray? = null, limits: Limits = Limits()): ValidationReport {
        val options = BuildOptions(limits = limits, dtd = dtd)
        return offMain { call -> ffi.validate(options.ffi, call.flag()).lift() }
    }

    /** Words that start with [prefix], from the word index of [name]. */
    public suspend fun completions(name: String, prefix: String, limit: Int = 10): List<Completion> = offMain {
        val most = limit.toLong().size("limit")
        ffi.completions(name.whole(), prefix.whole(), most).map { it.lift() }
    }

    /** What may explain a short result: names that this document lacks, and values that [query] cannot read. */
    public suspend fun hints(query: Query): List<Hint> = offMain { ffi.hints(query.ffi).map { it.lift() } }

    /** Runs [queries] now, so that their answers are remembered. Cancelling takes effect between them. */
    public suspend fun warm(queries: List<Query>) {
        for (query in queries) offMain { ffi.warm(listOf(query.ffi)) }
    }

    /** Checks every block, and throws [ErrorKind.DAMAGED] if one has changed. Queries check those that they read. */
    public suspend fun verify(): Unit = offMain { ffi.verify() }

    /** The work done since the image was opened. */
    public fun counters(): Counters = native { ffi.counters().lift() }

    /** Gives back the memory of decoded blocks, and of answers unless a [Store] holds them. */
    public fun trimMemory(): Unit = native { ffi.trimMemory() }

    /** Releases the image once the queries in progress have ended. Later calls throw [IllegalStateException]. */
    override fun close(): Unit = native { handle.close() }

    private suspend inline fun <T> run(
        variables: Map<String, Any>,
        context: NodeId?,
        offset: Long = 0,
        limit: Int? = null,
        crossinline work: (FfiRun) -> T,
    ): T {
        val values = variables.asVariables()
        val skipped = offset.size("offset")
        val most = limit?.toLong()?.size("limit")
        return offMain { call ->
            work(FfiRun(values, context?.toBytes(), skipped, most, after = null, nodes = null, cancel = call.flag()))
        }
    }

    /** Opens and builds documents outside a [Store]. */
    public companion object {
        /** Opens the image in [file], reading only what queries need. */
        public suspend fun open(file: File, options: OpenOptions = OpenOptions()): Document =
            offMain { Document(FfiDocument.openPath(file.path, options.ffi)) }

        /** Opens an image from a copy of [bytes]. */
        public suspend fun open(bytes: ByteArray, options: OpenOptions = OpenOptions()): Document =
            offMain { Document(FfiDocument.openBytes(bytes, options.ffi)) }

        /** Opens the image in part of a file. The [descriptor] stays the caller's, who may close it afterwards. */
        public suspend fun open(
            descriptor: Int,
            offset: Long,
            length: Long,
            options: OpenOptions = OpenOptions(),
        ): Document = offMain {
            Document(FfiDocument.openDescriptor(descriptor, offset.size("offset"), length.size("length"), options.ffi))
        }

        /** Opens an image among the app's assets, in place. The APK must hold it uncompressed. */
        public suspend fun openAsset(context: Context, name: String, options: OpenOptions = OpenOptions()): Document {
            val doing = "cannot open the asset $name, which must exist and be listed under noCompress"
            return offMain {
                val asset = io(doing) { context.assets.openFd(name) }
                try {
                    val (offset, length) = asset.startOffset.size("offset") to asset.length.size("length")
                    Document(FfiDocument.openDescriptor(asset.parcelFileDescriptor.fd, offset, length, options.ffi))
                } finally {
                    io(doing) { asset.close() }
                }
            }
        }

        /**
         * Builds an image in memory from XML, packed or not. [input] is read to its end, and not closed.
         * [onProgress] is called on the building thread.
         */
        public suspend fun build(
            input: InputStream,
            options: BuildOptions = BuildOptions(),
            openOptions: OpenOptions = OpenOptions(),
            onProgress: ((Progress) -> Unit)? = null,
        ): Built = offMain { call ->
            FfiBuilder(options.ffi, call.flag()).use { builder ->
                call.pump(input, onProgress, builder::feed)
                val built = builder.finish(openOptions.ffi)
                Built(Document(built.document), built.report.lift())
            }
        }

        /** Builds an image in memory from XML, packed or not. */
        public suspend fun build(
            bytes: ByteArray,
            options: BuildOptions = BuildOptions(),
            openOptions: OpenOptions = OpenOptions(),
            onProgress: ((Progress) -> Unit)? = null,
        ): Built = build(bytes.inputStream(), options, openOptions, onProgress)

        /**
         * Checks XML, packed or not, against its DTD and builds nothing. XML that is not well-formed is an error. Of
         * [options] it uses the DTD, the encoding, the entry and the limits. [input] is not closed.
         */
        public suspend fun validateXml(input: InputStream, options: BuildOptions = BuildOptions()): ValidationReport =
            offMain { call ->
                FfiValidator(options.ffi, call.flag()).use { validator ->
                    call.pump(input, onProgress = null) { chunk ->
                        validator.feed(chunk)
                        null
                    }
                    validator.finish().lift()
                }
            }
    }
}
