package nsgraph

import java.io.ByteArrayOutputStream
import java.io.OutputStream
import java.net.InetAddress
import java.net.ServerSocket
import java.util.concurrent.CopyOnWriteArrayList
import java.util.zip.GZIPOutputStream
import kotlin.concurrent.thread

/** A request, with its header names in lower case, and the raw stream for the reply. */
class Exchange(val path: String, val headers: Map<String, String>, val out: OutputStream) {
    fun head(status: Int, vararg lines: String) = out.write(
        (listOf("HTTP/1.1 $status X", "Connection: close", *lines, "", "")).joinToString("\r\n").toByteArray(),
    )

    fun reply(status: Int, body: ByteArray = ByteArray(0), vararg lines: String) {
        head(status, "Content-Length: ${body.size}", *lines)
        out.write(body)
    }

    /** Replies as a static server does. */
    fun serve(file: ByteArray) {
        val etag = "ETag: \"${file.contentHashCode()}\""
        val (from, to) = headers.getValue("range").removePrefix("bytes=").split("-").map { it.toIntOrNull() }
        val first = from ?: maxOf(file.size - to!!, 0)
        val last = if (from == null || to == null) file.lastIndex else minOf(to, file.lastIndex)
        if (first > last) return reply(416, ByteArray(0), etag, "Content-Range: bytes */${file.size}")
        reply(206, file.copyOfRange(first, last + 1), etag, "Content-Range: bytes $first-$last/${file.size}")
    }
}

/** A loopback server on bare sockets, so that it can misbehave in any way. */
class Server(@Volatile var handler: Exchange.() -> Unit) : AutoCloseable {
    private val listener = ServerSocket(0, 50, InetAddress.getByName("127.0.0.1"))
    val url = "http://127.0.0.1:${listener.localPort}/feed"
    val requests = CopyOnWriteArrayList<Exchange>()

    private val acceptor = thread(isDaemon = true) {
        while (true) {
            val socket = runCatching { listener.accept() }.getOrNull() ?: break
            thread(isDaemon = true) {
                // A client that hangs up is part of several tests.
                runCatching {
                    socket.use {
                        val reader = socket.getInputStream().bufferedReader()
                        val path = reader.readLine().split(" ")[1]
                        val headers = reader.lineSequence().takeWhile { it.isNotEmpty() }
                            .associate { it.substringBefore(":").lowercase() to it.substringAfter(":").trim() }
                        Exchange(path, headers, socket.getOutputStream()).also(requests::add).handler()
                    }
                }
            }
        }
    }

    override fun close() {
        listener.close()
        acceptor.join()
    }
}

fun gzip(bytes: ByteArray): ByteArray =
    ByteArrayOutputStream().also { out -> GZIPOutputStream(out).use { it.write(bytes) } }.toByteArray()
