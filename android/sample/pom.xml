<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>nsgraph</groupId>
    <artifactId>nsgraph-build</artifactId>
    <version>0</version>
  </parent>
  <artifactId>nsgraph-sample</artifactId>

  <dependencies>
    <dependency>
      <groupId>nsgraph</groupId>
      <artifactId>nsgraph</artifactId>
      <version>0</version>
    </dependency>
    <dependency>
      <groupId>junit</groupId>
      <artifactId>junit</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.android</groupId>
      <artifactId>android</artifactId>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <groupId>org.jetbrains.kotlin</groupId>
        <artifactId>kotlin-maven-plugin</artifactId>
      </plugin>
    </plugins>
  </build>
</project>
