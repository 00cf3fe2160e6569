package com.sun.jna;

import java.util.Map;

/** What JNA's Structure uses of Java 8, which Android has only from API level 24. */
final class Backport {
    private Backport() {}

    interface Function<K, V> {
        V apply(K key);
    }

    /** Not atomic: Structure holds its write lock around each call. */
    static <K, V> V computeIfAbsent(Map<K, V> map, K key, Function<? super K, ? extends V> compute) {
        V value = map.get(key);
        if (value == null) {
            value = compute.apply(key);
            if (value != null) map.put(key, value);
        }
        return value;
    }
}
