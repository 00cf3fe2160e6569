<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>net.java.dev.jna</groupId>
  <artifactId>jna</artifactId>
  <version>${jna.patched.version}</version>
  <packaging>aar</packaging>
  <name>Java Native Access, modified by nsgraph</name>
  <description>JNA ${jna.version}, with com.sun.jna.Structure changed to run on Android 5 and 6, and without the libraries for armeabi and MIPS</description>
  <url>https://github.com/java-native-access/jna</url>
  <licenses>
    <license><name>LGPL-2.1-or-later</name></license>
    <license><name>Apache-2.0</name></license>
  </licenses>
</project>
