import Foundation
internal import NSGraphBindings

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// A failure, with its cause in words and its place if it has one.
///
/// A cancelled task gets `CancellationError` instead, and a row that does not fit its `Decodable`
/// type gives `DecodingError`.
public struct NSGraphError: LocalizedError, CustomStringConvertible, Sendable {
  /// What went wrong, for code that reacts to it. Later releases may add kinds.
  public struct Kind: Hashable, CustomStringConvertible, Sendable {
    /// The kind's name.
    public let description: String

    /// The input is not XML, or is broken in a way that has no single repair.
    public static let xml = Kind(description: "xml")
    /// The input's character encoding is unknown, or its bytes do not follow it.
    public static let encoding = Kind(description: "encoding")
    /// The query or update does not parse, has a type error, uses a variable that is not set, or
    /// breaks a rule.
    public static let query = Kind(description: "query")
    /// A limit or a memory budget was reached. The message names it.
    public static let limit = Kind(description: "limit")
    /// The bytes are not an image, or are cut short or changed. Build or fetch it again.
    public static let damaged = Kind(description: "damaged")
    /// The image was written by a newer release.
    public static let version = Kind(description: "version")
    /// A file or the network failed.
    public static let io = Kind(description: "io")
    /// The server now holds another image than the one that was opened. Open it again.
    public static let changed = Kind(description: "changed")
    /// An argument or the app's setup is not valid, or the document or store has been closed.
    public static let usage = Kind(description: "usage")
    /// The server answered a refresh with the unwanted ``NSGraphError/status``.
    public static let http = Kind(description: "http")
    /// A document is not valid against its DTD, or a change would leave it so. See
    /// ``NSGraphError/fault``.
    public static let invalid = Kind(description: "invalid")
    /// A bug in this library.
    public static let `internal` = Kind(description: "internal")
  }

  /// The kind of failure.
  public let kind: Kind
  /// The cause in words, with the position.
  public let message: String
  /// Where in the document or the query the fault is.
  public let position: Position?
  /// The server's status, when the kind is ``Kind/http``.
  public let status: Int?
  /// The system's own error, such as a `URLError`, if one was the cause.
  public let underlyingError: (any Error)?
  /// The first fault, when the kind is ``Kind/invalid``.
  public let fault: Fault?

  /// The message.
  public var errorDescription: String? { message }
  /// The message.
  public var description: String { message }

  init(
    _ kind: Kind, _ message: String, position: Position? = nil, status: Int? = nil,
    underlyingError: (any Error)? = nil, fault: Fault? = nil
  ) {
    self.kind = kind
    self.message = message
    self.position = position
    self.status = status
    self.underlyingError = underlyingError
    self.fault = fault
  }

  init(
    _ kind: FfiErrorKind, _ message: String, position: FfiPosition? = nil, fault: FfiFault? = nil
  ) {
    let mapped: Kind =
      switch kind {
      case .xml: .xml
      case .encoding: .encoding
      case .query: .query
      case .limit: .limit
      case .damaged: .damaged
      case .version: .version
      case .io: .io
      case .changed: .changed
      case .usage: .usage
      case .invalid: .invalid
      case .cancelled, .internal: .internal
      }
    self.init(mapped, message, position: position.map(Position.init), fault: fault.map(Fault.init))
  }

  static func io(_ action: String, _ cause: any Error) -> NSGraphError {
    let refusal = (NSURLErrorDomain, NSURLErrorAppTransportSecurityRequiresSecureConnection)
    if ((cause as NSError).domain, (cause as NSError).code) == refusal {
      let advice =
        "App Transport Security does not permit cleartext http. Use https, or add an exception "
        + "under NSAppTransportSecurity in the app's Info.plist"
      return NSGraphError(.usage, "cannot \(action): \(advice)", underlyingError: cause)
    }
    let reason = (try? redactUrls(text: cause.localizedDescription)) ?? "\(type(of: cause))"
    return NSGraphError(.io, "cannot \(action): \(reason)", underlyingError: cause)
  }
}

/// A place in a document or a query.
public struct Position: Hashable, Sendable {
  /// The line, counted from 1.
  public let line: Int
  /// The character within the line, counted from 1.
  public let column: Int

  init(_ native: FfiPosition) {
    line = Int(clamping: native.line)
    column = Int(clamping: native.column)
  }
}

/// Calls into Rust, and turns what the generated code throws into the public errors.
func translatingErrors<T>(_ call: () throws -> T) throws -> T {
  do {
    return try call()
  } catch FfiError.Failed(.cancelled, _, _, _) {
    throw CancellationError()
  } catch FfiError.Failed(let kind, let text, let position, let faults) {
    throw NSGraphError(kind, text, position: position, fault: faults.first)
  } catch let error where error is NSGraphError || error is CancellationError {
    throw error
  } catch {
    // A panic arrives as a type that is private to the generated code.
    throw NSGraphError(.internal, "a bug in nsgraph: \(error.localizedDescription)")
  }
}

/// Checks a count or a size on its way to Rust.
func unsigned(_ value: Int, _ name: String) throws -> UInt64 {
  guard value >= 0 else {
    throw NSGraphError(.usage, "\(name) is \(value), and cannot be negative")
  }
  return UInt64(value)
}

func unsigned(_ value: Int?, _ name: String) throws -> UInt64? {
  try value.map { try unsigned($0, name) }
}

func filePath(_ url: URL) throws -> String {
  guard url.isFileURL else { throw NSGraphError(.usage, "\(url.redacted) is not a file URL") }
  return url.path
}
