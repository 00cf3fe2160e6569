package nsgraph

import android.content.ComponentCallbacks2
import android.content.Context
import android.content.res.Configuration
import kotlinx.coroutines.Job
import kotlinx.coroutines.channels.Channel
import kotlinx.coroutines.channels.ProducerScope
import kotlinx.coroutines.channels.awaitClose
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.buffer
import kotlinx.coroutines.flow.callbackFlow
import kotlinx.coroutines.flow.conflate
import kotlinx.coroutines.flow.distinctUntilChanged
import kotlinx.coroutines.flow.flow
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.launch
import nsgraph.ffi.FfiChange
import nsgraph.ffi.FfiListener
import nsgraph.ffi.FfiPutOptions
import nsgraph.ffi.FfiStore
import java.io.File
import java.io.InputStream
import java.net.HttpURLConnection
import kotlin.time.Duration

/**
 * A folder of documents, each under a key, within a disk budget. Any string is a safe key.
 *
 * Threads may share a store, and processes may share its folder. Suspending calls run off the caller's thread and
 * throw [NsgraphException]. A put that fails or is cancelled leaves the old version whole.
 */
public class Store private constructor(private val handle: FfiStore) : AutoCloseable {
    /** Completes on [close], which ends the flows and the link to a `Context`. */
    private val lifetime = Job()

    private val ffi: FfiStore
        get() = handle.also { check(lifetime.isActive) { "the store is closed" } }

    /**
     * Puts XML or an image under [key], or applies a patch to what is there. XML may be packed with gzip, xz or ZIP.
     * [input] is read to its end, and not closed. [onProgress] is called on the building thread.
     */
    public suspend fun put(
        key: String,
        input: InputStream,
        options: PutOptions = PutOptions(),
        onProgress: ((Progress) -> Unit)? = null,
    ): PutReport = offMain { call -> write(call, key, input, options.ffi, onProgress) }

    /** Puts XML, packed or not, an image or a patch under [key]. */
    public suspend fun put(
        key: String,
        bytes: ByteArray,
        options: PutOptions = PutOptions(),
        onProgress: ((Progress) -> Unit)? = null,
    ): PutReport = put(key, bytes.inputStream(), options, onProgress)

    /** Puts the XML, packed or not, the image or the patch in [file] under [key]. */
    public suspend fun put(
        key: String,
        file: File,
        options: PutOptions = PutOptions(),
        onProgress: ((Progress) -> Unit)? = null,
    ): PutReport = offMain { call ->
        io("cannot open the file") { file.inputStream() }.use { write(call, key, it, options.ffi, onProgress) }
    }

    /**
     * Brings [key] up to date from [url] with a conditional GET, building as the bytes arrive. While the entry is
     * fresh no request is made, unless [force] is set. On any failure the old version stays.
     *
     * **[force] also discards the entry's edits and merged records**, by downloading it whole, unless [options]
     * carry or merge. Without any of these, a new version of such an entry is an error of kind [ErrorKind.USAGE],
     * unless [PutOptions.force] is set.
     *
     * A key belongs to one URL: remove it before refreshing it from another.
     *
     * @param headers further request headers
     * @throws NsgraphException of kind [ErrorKind.HTTP] for a status such as 404 or 500, or [ErrorKind.IO] offline
     */
    public suspend fun refresh(
        key: String,
        url: String,
        force: Boolean = false,
        headers: Map<String, String> = emptyMap(),
        options: PutOptions = PutOptions(),
        onProgress: ((Progress) -> Unit)? = null,
    ): Refresh = offMain { call ->
        val address = httpUrl(url)
        val stored = readableEntry(key)
        if (!force && stored?.isFresh == true) return@offMain Refresh(RefreshOutcome.FRESH)
        val discards = force && !options.merge && options.carry.isEmpty()

        // Gives null if the entry that a 304 speaks of has gone meanwhile.
        fun download(conditions: Map<String, String>): Refresh? = io("cannot download ${address.brief()}") {
            val response = httpGet(address, mapOf("Accept-Encoding" to "gzip, deflate") + headers + conditions, call)
            response.body.use {
                when {
                    response.status == HttpURLConnection.HTTP_NOT_MODIFIED && conditions.isNotEmpty() ->
                        Refresh(RefreshOutcome.NOT_MODIFIED).takeIf { ffi.renew(key, response.headers.lower()) }

                    response.status == HttpURLConnection.HTTP_OK ||
                        response.status == HttpURLConnection.HTTP_NOT_AUTHORITATIVE -> {
                        val all = options.ffi.copy(
                            responseHeaders = response.headers.lower(),
                            encodedBody = true,
                            force = discards || options.force,
                        )
                        Refresh(RefreshOutcome.UPDATED, write(call, key, it, all, onProgress))
                    }

                    else -> throw NsgraphException(
                        ErrorKind.HTTP,
                        "${address.brief()} answered with HTTP status ${response.status}",
                        status = response.status,
                    )
                }
            }
        }
        // A 304 would keep the edits.
        val isWhole = discards && stored != null && (stored.edited || stored.merged)
        val conditions = if (isWhole) emptyMap() else ffi.requestHeaders(key.whole()).lift()
        download(conditions) ?: checkNotNull(download(emptyMap()))
    }

    /**
     * Applies [update] to the document under [key] in one atomic, durable commit, or gives `null` if there is none.
     * After an error nothing has changed. Observers get the new version, and open documents keep theirs. The entry is
     * [edited][Entry.edited] from then on, unless the statement selects nothing.
     *
     * @param variables strings, numbers and booleans, named without their `$`
     */
    public suspend fun update(key: String, update: Update, variables: Map<String, Any> = emptyMap()): UpdateReport? {
        val values = variables.asVariables()
        return offMain { call -> ffi.update(key.whole(), update.ffi, values, call.flag())?.lift() }
    }

    /** A dry run: checks [update], and lists up to [limit] of the changes that it would make. */
    public suspend fun previewUpdate(
        key: String,
        update: Update,
        variables: Map<String, Any> = emptyMap(),
        limit: Int = 100,
    ): UpdatePreview? {
        val values = variables.asVariables()
        val most = limit.toLong().size("limit")
        return offMain { call -> ffi.previewUpdate(key.whole(), update.ffi, values, most, call.flag())?.lift() }
    }

    /**
     * Folds the edits under [key] into one image now, as updates do by themselves when it pays. It takes about as long
     * as a put, and makes a new revision unless there is nothing to fold.
     */
    public suspend fun compact(key: String): Entry? = offMain { call -> ffi.compact(key.whole(), call.flag())?.lift() }

    /**
     * Writes the document under [key], with its edits, as a plain image, and tells whether there is one. [file] is
     * replaced only by a whole image.
     */
    public suspend fun exportImage(key: String, file: File): Boolean =
        offMain { call -> ffi.exportImage(key.whole(), file.path.whole(), call.flag()) }

    /** The versions that the entry under [key] keeps, the oldest first, or `null` if there is none. */
    public suspend fun versions(key: String): List<Version>? = offMain { ffi.versions(key.whole())?.map { it.lift() } }

    /**
     * Opens one version of the document under [key], or gives `null` if there is none. The caller must close it. An old
     * one is built in memory, at about the cost of a put for each step back. One that is not kept is an error of kind
     * [ErrorKind.USAGE].
     */
    public suspend fun getAsOf(key: String, asOf: AsOf): Document? =
        offMain { call -> ffi.getAsOf(key.whole(), asOf.ffi, call.flag())?.let(::Document) }

    /**
     * Compares the document under [key] with an old version, by default the one before it, or gives `null` if there is
     * none. That version must be [kept][PutOptions.keep]. The caller must close the result.
     */
    public suspend fun compare(key: String, since: AsOf? = null): Comparison? =
        offMain { call -> ffi.compare(key.whole(), since?.ffi, call.flag())?.lift() }

    /**
     * Writes all kept versions under [key] as one XML document, and tells whether there are any. A put with
     * [PutOptions.history] restores them. [file] is replaced only by a whole history.
     */
    public suspend fun exportHistory(key: String, file: File): Boolean =
        offMain { call -> ffi.exportHistory(key.whole(), file.path.whole(), call.flag()) }

    /** Checks every block of the document under [key] and every old version, and tells whether there is one. */
    public suspend fun verify(key: String): Boolean = offMain { call -> ffi.verify(key.whole(), call.flag()) }

    /** The headers that make a GET for [key] conditional, for apps that download with their own client. */
    public suspend fun requestHeaders(key: String): Map<String, String> =
        offMain { ffi.requestHeaders(key.whole()).lift() }

    /** Renews [key] from the [headers] of a 304. Gives `false` if the entry has gone, and must be fetched whole. */
    public suspend fun renew(key: String, headers: Map<String, List<String>>): Boolean {
        val lowered = headers.lower()
        return offMain { ffi.renew(key.whole(), lowered) }
    }

    /**
     * Opens the document under [key], stale or not, or gives `null` if there is none. The caller must close it.
     * A damaged entry is reported once, as [ErrorKind.DAMAGED], and is then gone. One with edits stays, and is
     * reported each time.
     */
    public suspend fun get(key: String): Document? = offMain { ffi.get(key.whole())?.let(::Document) }

    /** Opens the document under [key], passes it to [read] and closes it. Gives `null` if there is none. */
    public suspend fun <T> query(key: String, read: suspend (Document) -> T): T? = get(key)?.use { read(it) }

    /**
     * Emits what [read] makes of the document under [key]: at once, and again whenever it is replaced, edited or
     * removed. It emits `null` while there is none, as when it was found damaged and dropped; damage to an edited
     * entry is thrown. A slow collector skips to the latest version. The flow ends when the store is closed.
     *
     * @param pollInterval how often to look for changes by other processes. Those by this one arrive at once.
     */
    public fun <T> observe(key: String, pollInterval: Duration? = null, read: suspend (Document) -> T): Flow<T?> {
        require(pollInterval?.isPositive() != false) { "pollInterval must be positive, but is $pollInterval" }
        val nudges = callbackFlow {
            listen({ if (it.key == key) trySend(Unit) }) {
                trySend(Unit)
                while (pollInterval != null) {
                    delay(pollInterval)
                    trySend(Unit)
                }
            }
        }
        val values = nudges.conflate()
            .map { unlessDamaged(key) { offMain { ffi.revision(key.whole()) } } }
            .distinctUntilChanged()
            .map { unlessDamaged(key) { query(key, read) } }
        return flow {
            check(lifetime.isActive) { "the store is closed" }
            try {
                values.collect(this)
            } catch (closed: ClosedMeanwhile) {
                if (closed.store !== this@Store) throw closed
            }
        }
    }

    /** Every change that this process makes to the folder while the flow is collected. It ends with the store. */
    public fun changes(): Flow<Change> = callbackFlow { listen({ trySend(it.lift()) }) {} }.buffer(Channel.UNLIMITED)

    /**
     * Opens an image on any static HTTP server. Queries fetch only the blocks that they need, which are kept under
     * the key [url] and serve offline too. If the server's image changes they throw [ErrorKind.CHANGED].
     */
    public suspend fun openRemote(
        url: String,
        headers: Map<String, String> = emptyMap(),
        options: RemoteOptions = RemoteOptions(),
    ): Document = openRemote(url, url, headers, options)

    /**
     * Opens the image at [url], keeping its blocks under [key]. Use it for a URL that holds a token: the blocks are
     * found again when the token has changed, and the URL is not written to disk.
     */
    public suspend fun openRemote(
        key: String,
        url: String,
        headers: Map<String, String> = emptyMap(),
        options: RemoteOptions = RemoteOptions(),
    ): Document {
        val address = httpUrl(url)
        val extra = headers.toMap()
        return openRemote(key, { range -> httpGet(address, extra + range, Call.current.get()) }, options)
    }

    /** Opens a remote image through the app's own HTTP client, keeping its blocks under [key]. */
    public suspend fun openRemote(
        key: String,
        fetcher: RangeFetcher,
        options: RemoteOptions = RemoteOptions(),
    ): Document = offMain { Document(ffi.openRemote(key.whole(), NativeFetcher(fetcher), options.ffi)) }

    /** Describes the document under [key], which does not count as using it. */
    public suspend fun entry(key: String): Entry? = offMain { ffi.entry(key.whole())?.lift() }

    /** Describes every document. */
    public suspend fun list(): Listing = offMain { ffi.list().lift() }

    /** Removes the document under [key], and tells whether there was one. Its readers carry on. */
    public suspend fun remove(key: String): Boolean = offMain { ffi.remove(key.whole()) }

    /** Removes every document, even if it is pinned or edited. */
    public suspend fun clear(): Unit = offMain { ffi.clear() }

    /** Exempts a document from eviction, or ends that, and tells whether there is one under [key]. */
    public suspend fun pin(key: String, pinned: Boolean = true): Boolean = offMain { ffi.pin(key.whole(), pinned) }

    /** Saves remembered answers, so that they survive the end of the process. */
    public suspend fun flush(): Unit = offMain { ffi.flush() }

    /** Saves remembered answers, then gives back their memory and that of decoded blocks. */
    public suspend fun trimMemory(): Unit = offMain { ffi.trimMemory() }

    /** Evicts the least recently used documents that are neither pinned nor edited, down to [toBytes]. */
    public suspend fun trimDisk(toBytes: Long): Unit = offMain { ffi.trimDisk(toBytes.size("toBytes")) }

    /** The bytes used on disk. */
    public suspend fun diskBytes(): Long = offMain { ffi.diskBytes().toLong() }

    /** The work done since the store was opened. */
    public fun counters(): StoreCounters = native { ffi.counters().lift() }

    /**
     * Saves remembered answers on the calling thread, and ends the store's flows. Open documents carry on. Later
     * calls throw [IllegalStateException].
     */
    override fun close() {
        if (!lifetime.complete()) return
        // Answers that cannot be saved are worked out again.
        runCatching { handle.flush() }
        native { handle.close() }
    }

    private fun write(
        call: Call,
        key: String,
        input: InputStream,
        options: FfiPutOptions,
        onProgress: ((Progress) -> Unit)?,
    ): PutReport = ffi.writer(key.whole(), options, call.flag()).use { writer ->
        call.pump(input, onProgress, writer::feed)
        writer.commit().lift()
    }

    /** An entry that cannot be read counts as absent, since a download mends it. */
    private fun readableEntry(key: String): Entry? = try {
        native { ffi.entry(key.whole())?.lift() }
    } catch (error: NsgraphException) {
        if (error.kind == ErrorKind.DAMAGED || error.kind == ErrorKind.VERSION) null else throw error
    }

    private suspend fun isGone(key: String): Boolean = runCatching { entry(key) == null }
        .getOrElse { (it as? NsgraphException)?.kind != ErrorKind.DAMAGED }

    private class ClosedMeanwhile(val store: Store) : RuntimeException()

    private suspend fun <T> unlessDamaged(key: String, read: suspend () -> T?): T? = try {
        read()
    } catch (error: NsgraphException) {
        // Damage to an edited entry, or to some other document that `read` opened, is an error like any other.
        if (error.kind == ErrorKind.DAMAGED && isGone(key)) null else throw error
    } catch (error: IllegalStateException) {
        throw if (lifetime.isActive) error else ClosedMeanwhile(this)
    }

    /** Calls [onChange] until the flow or the store ends, and runs [meanwhile] once no change can be missed. */
    private suspend fun ProducerScope<*>.listen(onChange: (FfiChange) -> Unit, meanwhile: suspend () -> Unit) {
        val listener = object : FfiListener {
            override fun changed(change: FfiChange) = onChange(change)
        }
        native { ffi.subscribe(listener) }.use {
            val ending = lifetime.invokeOnCompletion { channel.close() }
            val helper = launch { meanwhile() }
            awaitClose {
                ending.dispose()
                helper.cancel()
            }
        }
    }

    private fun trimWhenAsked(application: Context) {
        val callbacks = object : ComponentCallbacks2 {
            override fun onTrimMemory(level: Int) = onLowMemory()

            // Trimming writes to disk, and this is the main thread.
            override fun onLowMemory() = inBackground { ffi.trimMemory() }

            override fun onConfigurationChanged(configuration: Configuration?) = Unit
        }
        application.registerComponentCallbacks(callbacks)
        lifetime.invokeOnCompletion { application.unregisterComponentCallbacks(callbacks) }
    }

    /** Opens stores. An app needs one, for as long as it runs. */
    public companion object {
        /** Opens the store in [folder], which is made if need be. */
        public suspend fun open(folder: File, options: StoreOptions = StoreOptions()): Store =
            offMain { Store(FfiStore(folder.path, options.ffi, suspension = null)) }

        /**
         * Opens the store called [name] in the app's cache folder. Until it is closed, it saves its answers and gives
         * memory back whenever the system asks, as when the app leaves the screen.
         */
        public suspend fun open(
            context: Context,
            name: String = "nsgraph",
            options: StoreOptions = StoreOptions(),
        ): Store = openIn(context, name, options) { it.cacheDir }

        /**
         * Like [open], but in the app's files folder, which the system never empties. Use it for documents that you
         * edit, since edits cannot be downloaded again.
         */
        public suspend fun openDurable(
            context: Context,
            name: String = "nsgraph",
            options: StoreOptions = StoreOptions(),
        ): Store = openIn(context, name, options) { it.filesDir }

        private suspend fun openIn(
            context: Context,
            name: String,
            options: StoreOptions,
            parent: (Context) -> File,
        ): Store {
            require(name !in setOf("", ".", "..") && '/' !in name) { "the name \"$name\" is not that of a folder" }
            val application = context.applicationContext ?: context
            val folder = offMain { File(parent(application), name) }
            return open(folder, options).apply { trimWhenAsked(application) }
        }
    }
}
