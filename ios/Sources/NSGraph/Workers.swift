import Foundation
internal import NSGraphBindings

/// Threads for calls into Rust, which block and so must stay off Swift's cooperative pool.
struct Workers: Sendable {
  static let local = Workers(name: "nsgraph")
  /// Apart from the others, so that a slow server does not hold up documents on disk.
  static let remote = Workers(name: "nsgraph.remote")

  private let queue = OperationQueue()

  private init(name: String) {
    queue.name = name
    // Without a bound, a burst of calls would take all of Dispatch's threads.
    queue.maxConcurrentOperationCount = max(8, ProcessInfo.processInfo.activeProcessorCount)
  }

  /// Runs `work` on one of the threads, and passes on the cancellation of the calling task.
  /// Calls that make up one job, as the chunks of a build do, share a `cancellation`.
  func run<T: Sendable>(
    _ cancellation: Cancellation? = nil, _ work: @escaping @Sendable (FfiCancel) throws -> T
  ) async throws -> T {
    try Task.checkCancellation()
    let cancellation = try cancellation ?? Cancellation()
    return try await withTaskCancellationHandler {
      try await withCheckedThrowingContinuation { continuation in
        // Whichever comes first takes it: a thread, or cancellation while still in the queue.
        let waiting = Locked<Job<T>?>(Job(work: work, caller: continuation))
        cancellation.onCancel { waiting.take()?.caller.resume(throwing: CancellationError()) }
        let operation = BlockOperation {
          // The job is released first, so that no file stays open once the caller has closed it.
          let done = waiting.take()?.run(cancellation)
          if let (caller, result) = done { caller.resume(with: result) }
        }
        operation.qualityOfService = Task.currentPriority >= .medium ? .userInitiated : .utility
        queue.addOperation(operation)
      }
    } onCancel: {
      cancellation.cancel()
    }
  }
}

private struct Job<T: Sendable>: Sendable {
  let work: @Sendable (FfiCancel) throws -> T
  let caller: CheckedContinuation<T, any Error>

  func run(_ cancellation: Cancellation) -> (
    CheckedContinuation<T, any Error>, Result<T, any Error>
  ) {
    let result = Cancellation.current.withValue(cancellation) {
      Result { try translatingErrors { try work(cancellation.native) } }
    }
    // Cancelling a download can surface as any failure of the read that needed it.
    return (caller, result.mapError { cancellation.isCancelled ? CancellationError() : $0 })
  }
}

/// Carries a task's cancellation to Rust, and to whatever the call is waiting for.
final class Cancellation: Sendable {
  /// That of the call on this thread, for the callbacks that Rust makes during it.
  static let current = TaskLocal<Cancellation?>(wrappedValue: nil)

  let native: FfiCancel
  private let state = Locked<(isCancelled: Bool, action: (@Sendable () -> Void)?)>((false, nil))

  init() throws {
    native = try translatingErrors { try FfiCancel() }
  }

  var isCancelled: Bool { state.with { $0.isCancelled } }

  func cancel() {
    let action = state.with {
      $0.isCancelled = true
      return $0.action
    }
    try? native.cancel()
    action?()
  }

  /// Replaces the action that ends the present wait. It runs at once if it is too late.
  func onCancel(_ action: @escaping @Sendable () -> Void) {
    let isLate = state.with {
      $0.action = action
      return $0.isCancelled
    }
    if isLate { action() }
  }
}
