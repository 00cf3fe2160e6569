<?xml version="1.0" encoding="UTF-8"?>
<!-- Run through `cargo xtask test-android`, which first builds the native library and its bindings. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>nsgraph</groupId>
  <artifactId>nsgraph-build</artifactId>
  <!-- Never published: `cargo xtask aar` writes the archive's own POM. -->
  <version>0</version>
  <packaging>pom</packaging>

  <modules>
    <module>tools</module>
    <module>library</module>
    <module>sample</module>
  </modules>

  <properties>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <!-- The archive's POM takes these three versions from here. For JNA, see xtask/src/android/jna.rs. -->
    <kotlin.version>2.2.21</kotlin.version>
    <coroutines.version>1.10.2</coroutines.version>
    <jna.version>5.18.1</jna.version>
    <kotlin.compiler.jvmTarget>1.8</kotlin.compiler.jvmTarget>
    <kotlin.compiler.daemon>false</kotlin.compiler.daemon>
    <native.dir>${project.basedir}/../../target/debug</native.dir>
  </properties>

  <dependencyManagement>
    <dependencies>
      <dependency>
        <groupId>junit</groupId>
        <artifactId>junit</artifactId>
        <version>4.13.2</version>
        <scope>test</scope>
      </dependency>
      <!-- Signatures only, of API level 16. Keep it last: it has empty copies of JUnit's classes. -->
      <dependency>
        <groupId>com.google.android</groupId>
        <artifactId>android</artifactId>
        <version>4.1.1.4</version>
        <scope>provided</scope>
        <exclusions>
          <exclusion>
            <groupId>*</groupId>
            <artifactId>*</artifactId>
          </exclusion>
        </exclusions>
      </dependency>
    </dependencies>
  </dependencyManagement>

  <build>
    <finalName>${project.artifactId}</finalName>
    <sourceDirectory>src/main/kotlin</sourceDirectory>
    <testSourceDirectory>src/test/kotlin</testSourceDirectory>
    <pluginManagement>
      <plugins>
        <plugin>
          <groupId>org.jetbrains.kotlin</groupId>
          <artifactId>kotlin-maven-plugin</artifactId>
          <version>${kotlin.version}</version>
          <executions>
            <execution>
              <id>compile</id>
              <goals><goal>compile</goal></goals>
            </execution>
            <execution>
              <id>test-compile</id>
              <goals><goal>test-compile</goal></goals>
            </execution>
          </executions>
        </plugin>
        <plugin>
          <artifactId>maven-surefire-plugin</artifactId>
          <version>3.5.4</version>
          <configuration>
            <!-- The tests of file descriptors need the number that Android gives openly. -->
            <argLine>--add-opens=java.base/java.io=ALL-UNNAMED</argLine>
            <failIfNoTests>true</failIfNoTests>
            <systemPropertyVariables>
              <jna.library.path>${native.dir}</jna.library.path>
            </systemPropertyVariables>
          </configuration>
        </plugin>
        <plugin>
          <artifactId>maven-dependency-plugin</artifactId>
          <version>3.8.1</version>
        </plugin>
        <plugin>
          <artifactId>maven-compiler-plugin</artifactId>
          <version>3.14.0</version>
        </plugin>
        <plugin>
          <artifactId>maven-resources-plugin</artifactId>
          <version>3.3.1</version>
        </plugin>
        <plugin>
          <artifactId>maven-jar-plugin</artifactId>
          <version>3.4.2</version>
          <configuration>
            <archive><addMavenDescriptor>false</addMavenDescriptor></archive>
          </configuration>
        </plugin>
      </plugins>
    </pluginManagement>
  </build>
</project>
