// Builds the app against the archive. pom.xml builds the same sources for the JVM, to test them.
plugins {
    id("com.android.application") version "8.13.0"
    kotlin("android") version "2.2.21"
}

android {
    namespace = "nsgraph.sample"
    compileSdk = 35
    defaultConfig {
        minSdk = 21
        targetSdk = 35
    }
    buildTypes {
        release {
            isMinifyEnabled = true
            proguardFiles(getDefaultProguardFile("proguard-android-optimize.txt"))
        }
    }
}

kotlin {
    jvmToolchain(17)
}

dependencies {
    implementation("nsgraph:nsgraph-android:0.1.0")
}
