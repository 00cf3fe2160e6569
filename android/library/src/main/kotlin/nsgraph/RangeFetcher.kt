package nsgraph

import nsgraph.ffi.FfiBody
import nsgraph.ffi.FfiErrorKind
import nsgraph.ffi.FfiException
import nsgraph.ffi.FfiFetcher
import nsgraph.ffi.FfiHeader
import nsgraph.ffi.FfiResponse
import java.io.InputStream

/** Fetches parts of a remote image with the app's own HTTP client. */
public fun interface RangeFetcher {
    /**
     * Makes one GET with [headers], and gives back what came, whatever its status. It is called on the thread of a
     * query, and may block. Any exception but Android's refusal of cleartext means that the server is out of reach.
     */
    public fun fetch(headers: Map<String, String>): RangeResponse
}

/** A server's reply to a [RangeFetcher]. */
public class RangeResponse(
    /** The HTTP status. */
    public val status: Int,
    /** The headers, in any case. */
    public val headers: Map<String, List<String>>,
    /** The body, which the library closes. */
    public val body: InputStream,
)

internal class NativeFetcher(private val fetcher: RangeFetcher) : FfiFetcher {
    override fun fetch(headers: List<FfiHeader>): FfiResponse = forNative {
        val response = fetcher.fetch(headers.lift())
        FfiResponse(response.status.toUShort(), response.headers.lower(), NativeBody(response.body))
    }
}

private class NativeBody(private val body: InputStream) : FfiBody {
    private val buffer = ByteArray(CHUNK_BYTES)

    override fun read(): ByteArray = forNative {
        Call.current.get()?.ensureActive()
        buffer.copyOf(maxOf(body.read(buffer), 0))
    }

    override fun release() = forNative { body.close() }
}

private inline fun <T> forNative(work: () -> T): T = try {
    work()
} catch (error: Exception) {
    val failure = ioFailure("the request failed", error)
    val kind = when {
        Call.current.get()?.isCancelled == true -> FfiErrorKind.CANCELLED
        failure.kind == ErrorKind.USAGE -> FfiErrorKind.USAGE
        else -> FfiErrorKind.IO
    }
    throw FfiException.Failed(kind, failure.message, null, emptyList())
}
