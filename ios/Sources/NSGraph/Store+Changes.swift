import Foundation
internal import NSGraphBindings

extension Store {
  /// Something that happened to an entry.
  public struct Change: Hashable, Sendable {
    /// What happened. Later releases may add kinds.
    public struct Kind: Hashable, CustomStringConvertible, Sendable {
      /// The kind's name.
      public let description: String

      /// A document was put, for the first time or not, or edited.
      public static let replaced = Kind(description: "replaced")
      /// It was removed.
      public static let removed = Kind(description: "removed")
      /// It was dropped to stay within the disk budget.
      public static let evicted = Kind(description: "evicted")
    }

    /// The entry's key.
    public let key: String
    /// What happened to it.
    public let kind: Kind
    /// Whether an update or a compaction replaced it, and not a put.
    public let edited: Bool
    /// How a put changed the records, if the entry has ``PutOptions/recordKeys``.
    public let records: RecordCounts?

    init(_ native: FfiChange) {
      key = native.key
      edited = native.edited
      records = native.records.map(RecordCounts.init)
      kind =
        switch native.kind {
        case .replaced: .replaced
        case .removed: .removed
        case .evicted: .evicted
        }
    }
  }

  /// The changes that this process makes to the folder from now on. The stream ends when the
  /// store is closed or released.
  public func changes() throws -> AsyncStream<Change> {
    try listen(buffering: .unbounded) { $0 }
  }

  /// What `body` makes of a document: at once, and again whenever the document is replaced or
  /// edited. The value is `nil` while there is no document.
  ///
  /// To notice what another process puts, such as a widget, give a `pollInterval` in seconds.
  public func observe<T: Sendable>(
    _ key: String, pollInterval: TimeInterval? = nil,
    _ body: @escaping @Sendable (Document) async throws -> T
  ) -> Updates<T> {
    Updates(store: self, key: key, pollInterval: pollInterval, body: body)
  }

  /// A stream of what `select` makes of each change, and of each tick, for which it gets `nil`.
  fileprivate func listen<T: Sendable>(
    buffering: AsyncStream<T>.Continuation.BufferingPolicy, tickMillis: Int? = nil,
    select: @escaping @Sendable (Change?) -> T?
  ) throws -> AsyncStream<T> {
    let (stream, continuation) = AsyncStream.makeStream(of: T.self, bufferingPolicy: buffering)
    let listener = Listener { change in
      if let element = select(change) { continuation.yield(element) }
    }
    let subscription = try translatingErrors { try native().subscribe(listener: listener) }
    let ticker = tickMillis.map { millis in
      Task {
        while true {
          try await Task.sleep(nanoseconds: UInt64(min(millis, 86_400_000)) * 1_000_000)
          listener.hear(nil)
        }
      }
    }
    let forget = Locked<(@Sendable () -> Void)?>(nil)
    continuation.onTermination = { _ in
      try? subscription.cancel()
      ticker?.cancel()
      forget.take()?()
    }
    let undo = onClose { continuation.finish() }
    forget.with { $0 = undo }
    return stream
  }
}

private final class Listener: FfiListener {
  let hear: @Sendable (Store.Change?) -> Void

  init(hear: @escaping @Sendable (Store.Change?) -> Void) {
    self.hear = hear
  }

  func changed(change: FfiChange) {
    hear(Store.Change(change))
  }
}

/// The values of ``Store/observe(_:pollInterval:_:)``. A slow reader skips to the newest version.
/// The sequence ends when its task is cancelled or the store is closed.
public struct Updates<Value: Sendable>: AsyncSequence, Sendable {
  /// A value, or `nil` while there is no document.
  public typealias Element = Value?

  let store: Store
  let key: String
  let pollInterval: TimeInterval?
  let body: @Sendable (Document) async throws -> Value

  /// Starts with the document as it is at the first `next()`.
  public func makeAsyncIterator() -> AsyncIterator {
    AsyncIterator(updates: self)
  }

  /// Yields whenever the document may have changed.
  private func signals() throws -> AsyncStream<Void> {
    let millis = try pollInterval.map { try milliseconds($0, "pollInterval") }
    if let millis, millis < 1 {
      throw NSGraphError(.usage, "pollInterval must be at least a millisecond")
    }
    return try store.listen(buffering: .bufferingNewest(1), tickMillis: millis) { [key] change in
      change == nil || change?.key == key ? () : nil
    }
  }

  /// One observation, which lasts until it is released.
  public struct AsyncIterator: AsyncIteratorProtocol {
    private let updates: Updates
    private var signals: AsyncStream<Void>.Iterator?
    private var shownRevision: UInt64?
    private var hasEnded = false

    init(updates: Updates) {
      self.updates = updates
    }

    /// Waits for the next version of the document.
    public mutating func next() async throws -> Value?? {
      guard !hasEnded else { return .none }
      let wasStarted = signals != nil
      do {
        if try await waitForVersion() {
          return .some(try await value())
        }
      } catch {
        guard Task.isCancelled || (wasStarted && updates.store.isClosed) else {
          end()
          throw error
        }
      }
      end()
      return .none
    }

    private mutating func value() async throws -> Value? {
      do {
        return try await updates.store.query(updates.key, updates.body)
      } catch let error as NSGraphError where error.kind == .damaged {
        // The store drops a damaged entry without edits, and the next refresh brings it back.
        guard try await revision() == nil else { throw error }
        shownRevision = nil
        return nil
      }
    }

    private mutating func end() {
      hasEnded = true
      signals = nil
    }

    private mutating func waitForVersion() async throws -> Bool {
      if signals == nil {
        // Listening comes before reading, so that no change falls between the two.
        signals = try updates.signals().makeAsyncIterator()
        shownRevision = try await revision()
        return true
      }
      while await signals?.next() != nil {
        let revision = try await revision()
        if revision != shownRevision {
          shownRevision = revision
          return true
        }
      }
      return false
    }

    private func revision() async throws -> UInt64? {
      try await updates.store.call { [key = updates.key] in try $0.revision(key: key) }
    }
  }
}
