package nsgraph

import nsgraph.ffi.uniffiEnsureInitialized

/** Loads native code once, and remembers a failure: the JVM tells the cause only to the first caller. */
internal class Loader(load: () -> Unit) {
    private val failure: LinkageError? by lazy {
        try {
            load()
            null
        } catch (error: LinkageError) {
            error
        }
    }

    fun ensureLoaded() {
        val error = failure ?: return
        val first = error.causes().last()
        val remedy = if (error.causes().any { it is UnsatisfiedLinkError }) {
            "The app must hold libnsgraph_ffi.so and JNA's libjnidispatch.so for this device's processor"
        } else {
            "On Android 5 and 6, use the JNA that comes with nsgraph, or turn on core library desugaring. " +
                "On any version, nsgraph's keep rules must reach R8"
        }
        throw NsgraphException(ErrorKind.USAGE, "cannot load nsgraph's native library: $first. $remedy", cause = error)
    }
}

internal val nativeLibrary = Loader { uniffiEnsureInitialized() }
