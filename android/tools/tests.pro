# What an app's release build does, with the tests in place of the app. Only the consumer rules
# protect the library and JNA.
-injars ../library/target/nsgraph.jar(!META-INF/**)
-injars ../library/target/test-classes(!META-INF/**)
-injars ../library/target/dependency/compile(**.jar;!META-INF/**,!DebugProbesKt.bin)
-outjars target/shrunk.jar
-libraryjars <java.home>/jmods(java.base.jmod,java.desktop.jmod,java.instrument.jmod,java.logging.jmod,java.xml.jmod,jdk.unsupported.jmod;!**.jar;!module-info.class)
-libraryjars ../library/target/dependency/test(junit.jar,mockito-core.jar,gson.jar,xz.jar;!META-INF/**)
-libraryjars ../library/target/dependency/provided/android.jar(android/**)

-include ../library/consumer-rules.pro

# The entry points.
-keep class nsgraph.*Test { public *; }

# Coroutines bring these rules to an app by themselves.
-keepclassmembers class kotlinx.coroutines.** { volatile <fields>; }
-keepclassmembers class kotlin.coroutines.SafeContinuation { volatile <fields>; }
-dontwarn org.codehaus.mojo.animal_sniffer.**

# Android's default rules have this one.
-keepclassmembers enum * { public static **[] values(); public static ** valueOf(java.lang.String); }

# ProGuard's optimiser is not the one that apps use, so it only shrinks and renames.
-dontoptimize
-dontnote
-printmapping target/mapping.txt
