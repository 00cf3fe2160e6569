# JNA's native half finds its classes, fields and methods by name.
-keep class com.sun.jna.* { *; }
-dontwarn java.awt.**
-dontwarn javax.swing.**

# JNA binds each native method to the symbol of the same name.
-keepclasseswithmembers,includedescriptorclasses class nsgraph.ffi.** { native <methods>; }

# It lays out structures and calls callbacks through reflection.
-keepattributes RuntimeVisibleAnnotations
-keep class com.sun.jna.Structure$FieldOrder { *; }
-keep class nsgraph.ffi.** extends com.sun.jna.Structure { <fields>; <init>(...); }
-keep class nsgraph.ffi.** implements com.sun.jna.Callback { *; }
-keep class com.sun.jna.ptr.* { public <init>(); }

# The bindings look for this class before they use it. Android has it from API level 33.
-dontwarn java.lang.ref.Cleaner**
