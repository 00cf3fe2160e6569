package nsgraph

import nsgraph.ffi.FfiHeader
import java.io.IOException
import java.net.HttpURLConnection
import java.net.MalformedURLException
import java.net.URL
import kotlin.io.encoding.Base64

private const val TIMEOUT_MILLIS = 30_000
private const val MOST_REDIRECTS = 10
private val REDIRECTS = setOf(301, 302, 303, 307, 308)
private val CREDENTIALS = listOf("Authorization", "Cookie")
private val ESCAPE = Regex("%[0-9a-fA-F]{2}")

internal fun httpUrl(text: String): URL = resolve(null, text)
    ?: throw NsgraphException(ErrorKind.USAGE, "the URL must be a full one that starts with https:// or http://")

private fun resolve(base: URL?, text: String): URL? = try {
    URL(base, text).takeIf { (it.protocol == "https" || it.protocol == "http") && it.host.isNotEmpty() }
} catch (_: MalformedURLException) {
    null
}

/** Names a URL in a message, without the password or the query that may hold a secret. */
internal fun URL.brief() = "$host$path"

/** Makes a GET that [call] can stop. It follows redirects itself, since the platform won't from http to https. */
internal fun httpGet(start: URL, headers: Map<String, String>, call: Call?): RangeResponse {
    var url = start
    var sent = headers
    repeat(MOST_REDIRECTS + 1) {
        val response = request(url, sent, call)
        val location = response.header("Location")
        if (response.status !in REDIRECTS || location == null) return response
        response.body.close()
        val next = resolve(url, location)?.takeUnless { url.protocol == "https" && it.protocol == "http" }
            ?: throw IOException("the server redirects to a URL that is not valid or not secure")
        if (!next.host.equals(url.host, ignoreCase = true) || next.port != url.port) {
            sent = sent.filterKeys { name -> CREDENTIALS.none { it.equals(name, ignoreCase = true) } }
        }
        url = next
    }
    throw IOException("more than $MOST_REDIRECTS redirects")
}

private fun request(url: URL, headers: Map<String, String>, call: Call?): RangeResponse {
    val connection = url.openConnection() as HttpURLConnection
    connection.instanceFollowRedirects = false
    connection.connectTimeout = TIMEOUT_MILLIS
    connection.readTimeout = TIMEOUT_MILLIS
    // The store is the cache. The app's own would keep a second copy.
    connection.useCaches = false
    // The platform ignores a URL's user part.
    url.userInfo?.let { connection.setRequestProperty("Authorization", basicCredentials(it)) }
    for ((name, value) in headers) connection.setRequestProperty(name, value)
    call?.onCancel(connection::disconnect)
    call?.ensureActive()
    val status = connection.responseCode
    val body = if (status >= HttpURLConnection.HTTP_BAD_REQUEST) connection.errorStream else connection.inputStream
    return RangeResponse(status, connection.headerFields, body ?: ByteArray(0).inputStream())
}

private fun basicCredentials(userInfo: String): String {
    val pair = if (':' in userInfo) userInfo else "$userInfo:"
    // In Latin-1 each character is one byte, as each escape is.
    val bytes = pair.toByteArray().toString(Charsets.ISO_8859_1)
    val unescaped = ESCAPE.replace(bytes) { it.value.drop(1).toInt(16).toChar().toString() }
    return "Basic " + Base64.encode(unescaped.toByteArray(Charsets.ISO_8859_1))
}

private fun RangeResponse.header(name: String): String? =
    headers.entries.firstOrNull { name.equals(it.key, ignoreCase = true) }?.value?.firstOrNull()

/** `HttpURLConnection` lists the status line under the name `null`, whatever the map's type says. */
internal fun Map<out String?, List<String>>.lower(): List<FfiHeader> = flatMap { (name, values) ->
    if (name == null) emptyList() else values.map { FfiHeader(name.whole(), it.whole()) }
}

internal fun List<FfiHeader>.lift(): Map<String, String> = associate { it.name to it.value }
