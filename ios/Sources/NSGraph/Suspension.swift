import Foundation
internal import NSGraphBindings

/// Keeps the app running while a write holds the folder's lock. iOS ends an app that is suspended
/// with a lock in a shared container.
final class SuspensionGuard: FfiSuspensionGuard {
  /// Has the shape of `ProcessInfo.performExpiringActivity`: it calls the block on another thread,
  /// and grants time until that returns. The block gets `true` if there is no time, and is called
  /// again with `true` if the time runs out.
  typealias Request = @Sendable (@escaping @Sendable (_ expired: Bool) -> Void) -> Void

  #if os(iOS)
    /// Unlike UIKit's background tasks, this serves extensions too.
    static let system: Request? = { block in
      ProcessInfo.processInfo.performExpiringActivity(withReason: "nsgraph write", using: block)
    }
  #else
    static let system: Request? = nil
  #endif

  private let request: Request

  /// There is none for a folder in the app's own container, where a lock does no harm and so no
  /// write need be refused.
  init?(folder: URL, request: Request?) {
    let home = URL(fileURLWithPath: NSHomeDirectory())
    // The same container goes by /var and by /private/var.
    let steps = { (url: URL) in
      url.standardized.pathComponents.drop { ["/", "private"].contains($0) }
    }
    guard let request, !steps(folder).starts(with: steps(home)) else { return nil }
    self.request = request
  }

  func holdOff() throws -> any FfiActivity {
    let activity = Activity()
    let answered = DispatchSemaphore(value: 0)
    let isGranted = Locked<Bool?>(nil)
    request { expired in
      // The first call decides.
      let isRunning = isGranted.with { isGranted in
        if isGranted == nil {
          isGranted = !expired
          answered.signal()
        }
        return isGranted == true
      }
      // A notice of expiry waits too, which gives a commit under way the moment that it needs.
      if isRunning { activity.wait() }
    }
    answered.wait()
    guard isGranted.with({ $0 == true }) else {
      let text = "nothing was written, since the system is about to suspend the app"
      throw FfiError.Failed(kind: .io, text: text, position: nil, faults: [])
    }
    return activity
  }
}

private final class Activity: FfiActivity {
  private let running = DispatchGroup()

  init() {
    running.enter()
  }

  func wait() {
    running.wait()
  }

  func end() {
    running.leave()
  }
}
