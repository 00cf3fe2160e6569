<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>nsgraph</groupId>
    <artifactId>nsgraph-build</artifactId>
    <version>0</version>
  </parent>
  <artifactId>nsgraph-tools</artifactId>
  <packaging>pom</packaging>
  <description>Fetches ProGuard and ktlint for xtask.</description>

  <dependencies>
    <dependency>
      <groupId>com.guardsquare</groupId>
      <artifactId>proguard-base</artifactId>
      <version>7.7.0</version>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <executions>
          <execution>
            <id>proguard</id>
            <phase>package</phase>
            <goals><goal>copy-dependencies</goal></goals>
            <configuration>
              <outputDirectory>${project.build.directory}/proguard</outputDirectory>
              <stripVersion>true</stripVersion>
              <overWriteReleases>true</overWriteReleases>
            </configuration>
          </execution>
          <execution>
            <id>ktlint</id>
            <phase>package</phase>
            <goals><goal>copy</goal></goals>
            <configuration>
              <artifactItems>
                <artifactItem>
                  <groupId>com.pinterest.ktlint</groupId>
                  <artifactId>ktlint-cli</artifactId>
                  <version>1.8.0</version>
                  <classifier>all</classifier>
                  <outputDirectory>${project.build.directory}</outputDirectory>
                  <destFileName>ktlint.jar</destFileName>
                  <overWrite>true</overWrite>
                </artifactItem>
              </artifactItems>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
