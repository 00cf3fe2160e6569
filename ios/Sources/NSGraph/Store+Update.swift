import Foundation
internal import NSGraphBindings

/// Edits. Each call gives `nil`, or `false`, if there is no document under the key.
extension Store {
  /// Applies a statement in one atomic, durable commit. After an error nothing has changed.
  ///
  /// Observers get the new version, and open documents keep theirs. The entry is
  /// ``Entry/edited`` from then on, unless the statement selects nothing.
  @discardableResult
  public func update(_ key: String, _ update: Update, variables: Variables = [:]) async throws
    -> UpdateReport?
  {
    try await cancellableCall {
      try $0.update(key: key, update: update.native, variables: .init(variables), cancel: $1)
        .map(UpdateReport.init)
    }
  }

  /// A dry run: checks a statement, and lists up to `limit` of the changes that it would make.
  public func previewUpdate(
    _ key: String, _ update: Update, variables: Variables = [:], limit: Int = 100
  ) async throws -> UpdatePreview? {
    try await cancellableCall {
      try $0.previewUpdate(
        key: key, update: update.native, variables: .init(variables),
        limit: unsigned(limit, "limit"), cancel: $1
      ).map(UpdatePreview.init)
    }
  }

  /// Folds an entry's edits into one image now, as updates do by themselves when it pays. It takes
  /// about as long as a put, and makes a new revision unless there is nothing to fold.
  @discardableResult
  public func compact(_ key: String) async throws -> Entry? {
    try await cancellableCall { try $0.compact(key: key, cancel: $1).map(Entry.init) }
  }

  /// Writes a document, with its edits, as a plain image. `file` is replaced only by a whole one.
  @discardableResult
  public func exportImage(_ key: String, to file: URL) async throws -> Bool {
    try await cancellableCall { try $0.exportImage(key: key, path: filePath(file), cancel: $1) }
  }
}
