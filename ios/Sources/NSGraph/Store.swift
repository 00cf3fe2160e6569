import Foundation
internal import NSGraphBindings

/// A cache of documents in a folder, under a disk budget. Any string is a safe key.
///
/// Any number of tasks and processes may use a folder at once. Reads take no lock, and in a shared
/// container a write keeps the app from being suspended while it holds one.
/// The store gives back memory when the app gets a memory warning.
public final class Store: Sendable {
  private struct State {
    let native: FfiStore
    /// What ends each stream of changes and each observation of the app.
    var onClose: [UUID: @Sendable () -> Void] = [:]
  }

  private let state: Locked<State?>

  private init(_ native: FfiStore) {
    state = Locked(State(native: native))
  }

  deinit {
    shutDown()
  }

  /// Opens a folder, such as one in an app group's container, and makes it if need be.
  public static func open(folder: URL, options: StoreOptions = StoreOptions()) async throws -> Store
  {
    try await open(folder: folder, options: options, askingForTime: SuspensionGuard.system)
  }

  static func open(folder: URL, options: StoreOptions, askingForTime: SuspensionGuard.Request?)
    async throws -> Store
  {
    let suspension = SuspensionGuard(folder: folder, request: askingForTime)
    let store = try await Workers.local.run { _ in
      Store(
        try FfiStore(folder: filePath(folder), options: options.native(), suspension: suspension))
    }
    store.whenApp("UIApplicationDidReceiveMemoryWarningNotification") { try await $0.trimMemory() }
    return store
  }

  /// Opens the folder `name` in the app's caches directory. This store also saves its remembered
  /// answers when the app goes to the background.
  public static func open(name: String = "nsgraph", options: StoreOptions = StoreOptions())
    async throws -> Store
  {
    try await open(name: name, in: .cachesDirectory, options: options)
  }

  /// Like ``open(name:options:)``, but in Application Support, which the system never empties. Use
  /// it for documents that you edit, since edits cannot be downloaded again.
  public static func openDurable(name: String = "nsgraph", options: StoreOptions = StoreOptions())
    async throws -> Store
  {
    try await open(name: name, in: .applicationSupportDirectory, options: options)
  }

  private static func open(
    name: String, in directory: FileManager.SearchPathDirectory, options: StoreOptions
  ) async throws -> Store {
    guard !["", ".", ".."].contains(name), !name.contains("/") else {
      throw NSGraphError(
        .usage, "\"\(name)\" is not the name of a folder; use open(folder:) for a path")
    }
    guard let parent = FileManager.default.urls(for: directory, in: .userDomainMask).first
    else { throw NSGraphError(.io, "this process has no such directory; use open(folder:)") }
    let store = try await open(folder: parent.appendingPathComponent(name), options: options)
    store.whenApp("UIApplicationDidEnterBackgroundNotification") { try await $0.flush() }
    return store
  }

  /// Saves remembered answers and ends the streams of changes. Later calls throw an error of kind
  /// `usage`, but documents that are open stay usable. Closing again does nothing.
  public func close() async throws {
    guard let native = shutDown() else { return }
    // In a task of its own, since closing is often the last act of a cancelled one.
    try await Task { try await Workers.local.run { _ in try native.flush() } }.value
  }

  /// Opens a document, fresh or stale, or gives `nil` if there is none. It goes on reading the
  /// same version if the entry is replaced, edited or removed.
  public func get(_ key: String) async throws -> Document? {
    try await call { try $0.get(key: key).map { try Document($0) } }
  }

  /// Gives what `body` makes of a document, or `nil` if there is none.
  public func query<T: Sendable>(_ key: String, _ body: @Sendable (Document) async throws -> T)
    async throws -> T?
  {
    guard let document = try await get(key) else { return nil }
    return try await body(document)
  }

  /// Describes a document, which does not count as using it.
  public func entry(_ key: String) async throws -> Entry? {
    try await call { try $0.entry(key: key).map(Entry.init) }
  }

  /// Describes every document.
  public func list() async throws -> Listing {
    try await call { Listing(try $0.list()) }
  }

  /// Removes a document, and tells whether it was there.
  @discardableResult
  public func remove(_ key: String) async throws -> Bool {
    try await call { try $0.remove(key: key) }
  }

  /// Removes every document, even if it is pinned or edited.
  public func clear() async throws {
    try await call { try $0.clear() }
  }

  /// Exempts a document from eviction, or ends that, and tells whether it is there.
  @discardableResult
  public func pin(_ key: String, pinned: Bool = true) async throws -> Bool {
    try await call { try $0.pin(key: key, pinned: pinned) }
  }

  /// Saves remembered answers, so that they survive a restart.
  public func flush() async throws {
    try await call { try $0.flush() }
  }

  /// Saves remembered answers, then gives back their memory and that of decoded blocks.
  public func trimMemory() async throws {
    try await call { try $0.trimMemory() }
  }

  /// Evicts documents that are neither pinned nor edited until at most `toBytes` are used.
  public func trimDisk(toBytes: Int) async throws {
    try await call { try $0.trimDisk(toBytes: unsigned(toBytes, "toBytes")) }
  }

  /// The bytes used on disk.
  public func diskBytes() async throws -> Int {
    try await call { Int(clamping: try $0.diskBytes()) }
  }

  /// The use of the store since it was opened.
  public func counters() throws -> StoreCounters {
    try translatingErrors { StoreCounters(try native().counters()) }
  }

  func call<T: Sendable>(_ work: @escaping @Sendable (FfiStore) throws -> T) async throws -> T {
    try await cancellableCall { store, _ in try work(store) }
  }

  func cancellableCall<T: Sendable>(_ work: @escaping @Sendable (FfiStore, FfiCancel) throws -> T)
    async throws -> T
  {
    let store = try native()
    return try await Workers.local.run { try work(store, $0) }
  }

  func native() throws -> FfiStore {
    guard let store = state.with({ $0?.native }) else {
      throw NSGraphError(.usage, "the store has been closed")
    }
    return store
  }

  var isClosed: Bool { state.with { $0 == nil } }

  /// Runs `action` when the store closes, or now if it has. The result takes that back.
  @discardableResult
  func onClose(_ action: @escaping @Sendable () -> Void) -> @Sendable () -> Void {
    let id = UUID()
    let isOpen = state.with {
      $0?.onClose[id] = action
      return $0 != nil
    }
    if !isOpen { action() }
    return { [weak state] in _ = state?.with { $0?.onClose.removeValue(forKey: id) } }
  }

  @discardableResult
  private func shutDown() -> FfiStore? {
    guard let last = state.take() else { return nil }
    for action in last.onClose.values { action() }
    return last.native
  }

  /// UIKit's notifications go by name, so that extensions and Linux need no UIKit.
  private func whenApp(_ name: String, _ action: @escaping @Sendable (Store) async throws -> Void) {
    let observer = Locked(
      NotificationCenter.default.addObserver(forName: .init(name), object: nil, queue: nil) {
        [weak self] _ in
        guard let self else { return }
        // Nobody waits for it, and a failure costs only remembered answers.
        Task { try? await action(self) }
      })
    onClose { observer.with { NotificationCenter.default.removeObserver($0) } }
  }
}
