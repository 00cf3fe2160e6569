package nsgraph

import org.junit.Assert.assertEquals
import org.junit.Assert.assertSame
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.IOException
import java.net.Proxy
import java.net.ProxySelector
import java.net.SocketAddress
import java.net.URI
import java.net.UnknownHostException
import java.net.UnknownServiceException

/** Faults in an app's setup, which only Android raises, so they are injected here. */
class SetupTest : Fixture() {
    /** Makes `HttpURLConnection` throw [error] before it connects. */
    private inline fun refusing(error: IOException, work: () -> Unit) {
        val usual = ProxySelector.getDefault()
        ProxySelector.setDefault(Refusal(error))
        try {
            work()
        } finally {
            ProxySelector.setDefault(usual)
        }
    }

    private class Refusal(val error: IOException) : ProxySelector() {
        override fun select(uri: URI): List<Proxy> = throw error

        override fun connectFailed(uri: URI, address: SocketAddress, error: IOException) = Unit
    }

    @Test
    fun refusedCleartextIsNotTakenForBeingOffline() = test {
        val (store, url) = store() to Server { head(500) }.closing().url
        val refusals = listOf(
            IOException("Cleartext HTTP traffic to 127.0.0.1 not permitted"),
            UnknownServiceException("CLEARTEXT communication to 127.0.0.1 not permitted by network security policy"),
        )
        for (refusal in refusals) {
            refusing(refusal) {
                val errors = listOf(
                    fails(ErrorKind.USAGE) { store.refresh("feed", url) },
                    fails(ErrorKind.USAGE) { store.openRemote(url) },
                    fails(ErrorKind.USAGE) { store.openRemote("own", { throw RuntimeException("failed", refusal) }) },
                )
                for (error in errors) assertTrue(error.message, "usesCleartextTraffic" in error.message)
            }
        }
        refusing(UnknownHostException("cleartext.invalid")) { fails(ErrorKind.IO) { store.refresh("feed", url) } }
    }

    @Test
    fun aLibraryThatCannotLoadSaysWhyEachTime() {
        val remedies = listOf(
            NoSuchMethodError("No interface method computeIfAbsent") to "core library desugaring",
            NoClassDefFoundError("java.util.function.Function") to "core library desugaring",
            UnsatisfiedLinkError("library not found") to "this device's processor",
        )
        for ((fault, remedy) in remedies) {
            var attempts = 0
            val loader = Loader {
                attempts++
                throw fault
            }
            repeat(2) {
                val error = fails(ErrorKind.USAGE) { loader.ensureLoaded() }
                assertTrue(error.message, "$fault" in error.message && remedy in error.message)
                assertSame(fault, error.cause)
            }
            assertEquals(1, attempts)
        }
    }
}
