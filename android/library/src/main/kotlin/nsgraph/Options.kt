package nsgraph

import nsgraph.ffi.FfiBuildOptions
import nsgraph.ffi.FfiLimits
import nsgraph.ffi.FfiOpenOptions
import nsgraph.ffi.FfiPutOptions
import nsgraph.ffi.FfiRemoteOptions
import nsgraph.ffi.FfiStoreOptions
import kotlin.time.Duration

/** Bounds on documents and queries. Passing one gives [ErrorKind.LIMIT]. `null` keeps the default. */
public class Limits(
    /** How deep elements may nest. */
    public val depth: Long? = null,
    /** The bytes that entities and attribute defaults may add, beyond ten times the input. */
    public val entityExpansion: Long? = null,
    /** The bytes in a name. */
    public val nameLength: Long? = null,
    /** The attributes on one element. */
    public val attributes: Long? = null,
    /** The bytes in one tag, comment, processing instruction or DOCTYPE. */
    public val markupLength: Long? = null,
    /** The distinct names in a document. */
    public val names: Long? = null,
    /** The bytes in a query. */
    public val queryLength: Long? = null,
    /** How deep a query's expressions may nest. */
    public val queryNesting: Long? = null,
    /** The bytes of memory that unpacking xz may take. */
    public val containerMemory: Long? = null,
    /** The steps that turn a DTD's content models into automata. */
    public val dtdComplexity: Long? = null,
    /** The bytes that validation may hold for IDs and references. */
    public val idMemory: Long? = null,
) {
    /** Without [containerMemory] and what follows it, as compiled code and Java callers know it. */
    public constructor(
        depth: Long? = null,
        entityExpansion: Long? = null,
        nameLength: Long? = null,
        attributes: Long? = null,
        markupLength: Long? = null,
        names: Long? = null,
        queryLength: Long? = null,
        queryNesting: Long? = null,
    ) : this(depth, entityExpansion, nameLength, attributes, markupLength, names, queryLength, queryNesting, null)

    internal val ffi = FfiLimits(
        depth = depth?.size("depth"),
        entityExpansion = entityExpansion?.size("entityExpansion"),
        nameLength = nameLength?.size("nameLength"),
        attributes = attributes?.size("attributes"),
        markupLength = markupLength?.size("markupLength"),
        names = names?.size("names"),
        queryLength = queryLength?.size("queryLength"),
        queryNesting = queryNesting?.size("queryNesting"),
        containerMemory = containerMemory?.size("containerMemory"),
        dtdComplexity = dtdComplexity?.size("dtdComplexity"),
        idMemory = idMemory?.size("idMemory"),
    )
}

/** How XML becomes an image. */
public class BuildOptions(
    /** Refuses XML that is not well-formed, instead of repairing it. */
    public val strict: Boolean = false,
    /** The input's charset, if it is known for certain. It wins over a declaration and a server's header. */
    public val encoding: String? = null,
    /** The forward and backward rounds that group nodes, such as `"1,2"`. */
    public val bisimulation: String? = null,
    /** Names to index for comparisons: `"price"`, `"@id=string"`, `"pubDate=date"`. */
    public val rangeIndexes: List<String> = emptyList(),
    /** Names to index for `search`, `has-word` and [Document.completions]. */
    public val wordIndexes: List<String> = emptyList(),
    /** Lets the builder add the range indexes that gain most. */
    public val autoIndex: Boolean = true,
    /** The bytes in a block before compression, from 512 to 65,536. */
    public val blockSize: Long? = null,
    /** Bounds on the document. */
    public val limits: Limits = Limits(),
    /** Adds the repairs that are guesses: a file cut off, several roots, an undeclared legacy encoding. */
    public val recover: Boolean = false,
    /** The member to read, if the input is a ZIP file with more than one of XML. */
    public val entry: String? = null,
    /** Orders to keep for pages of rows: `"/tv/programme by @channel, date(@start)"`. */
    public val views: List<String> = emptyList(),
    /** Rules of further trees over the same nodes: `"tree: //offer by @cat under //cat by @id"`. */
    public val hierarchies: List<String> = emptyList(),
    /** Refuses a document that is not valid against its DTD, and keeps the DTD to guard its edits. */
    public val validate: Boolean = false,
    /** The bytes of a DTD file, read in place of any that the document names. It implies [validate]. */
    public val dtd: ByteArray? = null,
) {
    /** Without [recover] and what follows it, as compiled code and Java callers know it. */
    public constructor(
        strict: Boolean = false,
        encoding: String? = null,
        bisimulation: String? = null,
        rangeIndexes: List<String> = emptyList(),
        wordIndexes: List<String> = emptyList(),
        autoIndex: Boolean = true,
        blockSize: Long? = null,
        limits: Limits = Limits(),
    ) : this(strict, encoding, bisimulation, rangeIndexes, wordIndexes, autoIndex, blockSize, limits, false, null)

    internal val ffi = FfiBuildOptions(
        strict = strict,
        encoding = encoding?.whole(),
        bisimulation = bisimulation?.whole(),
        rangeIndexes = rangeIndexes.map { it.whole() },
        wordIndexes = wordIndexes.map { it.whole() },
        autoIndex = autoIndex,
        blockSize = blockSize?.size("blockSize"),
        limits = limits.ffi,
        recover = recover,
        entry = entry?.whole(),
        views = views.map { it.whole() },
        hierarchies = hierarchies.map { it.whole() },
        validate = validate,
        dtd = dtd?.copyOf(),
    )
}

/** The memory of a document that is opened outside a [Store], in bytes. `null` keeps the default. */
public class OpenOptions(
    /** For decoded blocks. */
    public val blockCache: Long? = null,
    /** The most that one query may use. */
    public val queryMemory: Long? = null,
    /** For remembered answers. By default none are remembered. */
    public val answerBudget: Long? = null,
) {
    internal val ffi = FfiOpenOptions(
        blockCache = blockCache?.size("blockCache"),
        queryMemory = queryMemory?.size("queryMemory"),
        answerBudget = answerBudget?.size("answerBudget"),
    )
}

/** A store's budgets, in bytes. `null` keeps the default. */
public class StoreOptions(
    /** On disk. The least recently used documents go first. */
    public val diskBudget: Long? = null,
    /** In memory, for remembered answers. With 0, none are remembered. */
    public val answerBudget: Long? = null,
    /** Maps images into memory. The process then crashes if a mapped file becomes unreadable. */
    public val mmap: Boolean = false,
    /** For each open document's decoded blocks. */
    public val blockCache: Long? = null,
    /** The most that one query may use. */
    public val queryMemory: Long? = null,
) {
    internal val ffi = FfiStoreOptions(
        diskBudget = diskBudget?.size("diskBudget"),
        answerBudget = answerBudget?.size("answerBudget"),
        mmap = mmap,
        blockCache = blockCache?.size("blockCache"),
        queryMemory = queryMemory?.size("queryMemory"),
    )
}

/** How a document is put in a [Store]. */
public class PutOptions(
    /** How to build it, if it is XML. */
    public val build: BuildOptions = BuildOptions(),
    /** Whether it is exempt from eviction. By default, as the entry that it replaces. */
    public val pinned: Boolean? = null,
    /** Its validators and expiry. By default they come from the response's headers; with none it stays fresh. */
    public val freshness: Freshness? = null,
    /** The headers of the response that it came in, which give its freshness, charset and length. */
    public val responseHeaders: Map<String, List<String>>? = null,
    /** Replaces an entry that has edits or merged records. What is neither carried nor merged is then lost. */
    public val force: Boolean = false,
    /** The kinds of record, each with its key: `"//item by guid"`. By default, those that the entry remembers. */
    public val recordKeys: List<String> = emptyList(),
    /** How many versions to keep, this one among them. By default as the entry remembers, and at first 1. */
    public val keep: Int? = null,
    /** Dates this version, in milliseconds since 1970, in place of now. */
    public val timeMillis: Long? = null,
    /** Keeps the stored records that the new document lacks. */
    public val merge: Boolean = false,
    /** Attributes or children, such as `"@read"`, to copy from each stored record to its new state. */
    public val carry: List<String> = emptyList(),
    /** Says that the input is from [Store.exportHistory], and restores its versions. */
    public val history: Boolean = false,
) {
    /** Without [force] and what follows it, as compiled code and Java callers know it. */
    public constructor(
        build: BuildOptions = BuildOptions(),
        pinned: Boolean? = null,
        freshness: Freshness? = null,
        responseHeaders: Map<String, List<String>>? = null,
    ) : this(build, pinned, freshness, responseHeaders, false)

    internal val ffi =
        FfiPutOptions(
            build.ffi,
            pinned,
            freshness?.lower(),
            responseHeaders?.lower(),
            encodedBody = false,
            force = force,
            records = recordKeys.map { it.whole() },
            keep = keep?.toLong()?.size("keep"),
            timeMillis = timeMillis,
            merge = merge,
            carry = carry.map { it.whole() },
            history = history,
        )
}

/** When the server of a remote image is asked whether the image has changed. */
public class RemoteOptions(
    /** Asks on opening, even if the entry is fresh. */
    public val revalidate: Boolean = false,
    /** How long the entry is fresh if the server does not say. */
    public val lifetime: Duration? = null,
) {
    internal val ffi = FfiRemoteOptions(revalidate, lifetime?.inWholeMilliseconds?.size("lifetime"))
}
