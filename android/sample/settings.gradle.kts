pluginManagement {
    repositories {
        google()
        mavenCentral()
    }
}

dependencyResolutionManagement {
    repositories {
        // Made by `cargo xtask aar`.
        maven { url = uri("../../target/android/repository") }
        google()
        mavenCentral()
    }
}

rootProject.name = "feed-reader"
