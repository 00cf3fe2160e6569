package nsgraph

import nsgraph.ffi.redactUrls
import java.io.IOException

/** The platform and OkHttp have no type for this refusal, only these words. */
private val CLEARTEXT = Regex("cleartext (http )?(traffic|communication)", RegexOption.IGNORE_CASE)

/** A chain of causes may be a loop. */
private const val MOST_CAUSES = 16

internal fun Throwable.causes(): Sequence<Throwable> = generateSequence(this) { it.cause }.take(MOST_CAUSES)

internal inline fun <T> io(doing: String, work: () -> T): T = try {
    work()
} catch (error: IOException) {
    throw ioFailure(doing, error)
}

/** Describes the failure of a file, a stream or a request, without the secrets of any URL in it. */
internal fun ioFailure(doing: String, error: Throwable): NsgraphException {
    val texts = error.causes().map { it.toString() }.toList()
    // A logged stack trace shows the causes too.
    val cause = error.takeIf { texts.all { text -> "://" !in text || redacted(text) == text } }
    if (texts.none(CLEARTEXT::containsMatchIn)) {
        return NsgraphException(ErrorKind.IO, "$doing: ${redacted(texts.first())}", cause = cause)
    }
    val advice = "the app does not permit cleartext http. Use https, or set android:usesCleartextTraffic or " +
        "cleartextTrafficPermitted in its network security configuration"
    return NsgraphException(ErrorKind.USAGE, "$doing: $advice", cause = cause)
}

// The round trip replaces half a character, which the bindings would refuse.
private fun redacted(text: String): String = native { redactUrls(text.toByteArray().decodeToString()) }
