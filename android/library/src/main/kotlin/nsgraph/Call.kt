package nsgraph

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.asExecutor
import kotlinx.coroutines.suspendCancellableCoroutine
import kotlinx.coroutines.withContext
import nsgraph.ffi.FfiCancel
import nsgraph.ffi.FfiProgress
import java.io.InputStream
import java.util.concurrent.CancellationException

internal const val CHUNK_BYTES = 64 * 1024

/** One piece of blocking work, and the means to stop it from another thread. */
internal class Call {
    private var flag: FfiCancel? = null
    private var hangUp: (() -> Unit)? = null

    @Volatile
    var isCancelled = false
        private set

    /** The flag that native code watches. */
    @Synchronized
    fun flag(): FfiCancel {
        ensureActive()
        return flag ?: FfiCancel().also { flag = it }
    }

    /** Sets how to wake the thread while it waits for the network. */
    @Synchronized
    fun onCancel(action: (() -> Unit)?) {
        hangUp = action
    }

    fun ensureActive() {
        if (isCancelled) throw CancellationException("cancelled by the caller")
    }

    @Synchronized
    fun cancel() {
        isCancelled = true
        flag?.cancel()
        // Closing a socket can block, and this is often the main thread.
        hangUp?.let { action -> inBackground { action() } }
    }

    @Synchronized
    fun finish() {
        flag?.close()
        flag = null
        hangUp = null
    }

    /** Passes all of [input] to [feed], a chunk at a time. */
    fun pump(input: InputStream, onProgress: ((Progress) -> Unit)?, feed: (ByteArray) -> FfiProgress?) {
        val buffer = ByteArray(CHUNK_BYTES)
        while (true) {
            ensureActive()
            val length = io("cannot read the input") { input.read(buffer) }
            if (length < 0) return
            val progress = feed(if (length == buffer.size) buffer else buffer.copyOf(length))
            if (progress != null) onProgress?.invoke(progress.lift())
        }
    }

    companion object {
        /** Lets a range request, which native code starts, find the call that it serves. */
        val current = ThreadLocal<Call?>()
    }
}

/** Runs [work] off the caller's thread. Cancelling stops it, and returns once it has stopped. */
internal suspend fun <T> offMain(work: (Call) -> T): T = withContext(Dispatchers.IO) {
    suspendCancellableCoroutine { continuation ->
        val call = Call()
        continuation.invokeOnCancellation { call.cancel() }
        val outer = Call.current.get()
        Call.current.set(call)
        val result = runCatching { native { work(call) } }
        Call.current.set(outer)
        call.finish()
        continuation.resumeWith(result)
    }
}

/** Runs work whose failure changes nothing and has nobody to be reported to. */
internal fun inBackground(work: () -> Unit) = Dispatchers.IO.asExecutor().execute { runCatching(work) }

internal fun Long.size(name: String): ULong {
    require(this >= 0) { "$name must not be negative, but is $this" }
    return toULong()
}
