import Foundation

/// A value behind a lock. The standard library's `Mutex` needs iOS 18.
final class Locked<Value>: @unchecked Sendable {
  private let lock = NSLock()
  private var value: Value

  init(_ value: Value) {
    self.value = value
  }

  func with<T>(_ body: (inout Value) throws -> T) rethrows -> T {
    lock.lock()
    defer { lock.unlock() }
    return try body(&value)
  }

  /// Gives the value and leaves `nil`.
  func take<Wrapped>() -> Wrapped? where Value == Wrapped? {
    with { value in
      defer { value = nil }
      return value
    }
  }
}
