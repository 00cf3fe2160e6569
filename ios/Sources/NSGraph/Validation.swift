import Foundation
internal import NSGraphBindings

/// One breach of a validity constraint, by a document or by its DTD.
public struct Fault: Hashable, Sendable {
  /// All of it, in words.
  public let message: String
  /// What is there.
  public let found: String
  /// What the DTD or XML asks for instead.
  public let expected: String
  /// The element at fault, such as `/tv/programme[7]`. A fault of the DTD has none.
  public let path: String?
  /// Where it starts, if that was read from XML.
  public let position: Position?
  /// Whether the position is in the DTD that was given apart, and not in the document.
  public let isInDTD: Bool

  init(_ native: FfiFault) {
    message = native.text
    found = native.found
    expected = native.expected
    path = native.path
    position = native.position.map(Position.init)
    isInDTD = native.isInDtd
  }
}

/// What a check against a DTD found. Having no DTD is a fault.
public struct ValidationReport: Hashable, Sendable {
  /// The first hundred faults.
  public let faults: [Fault]
  /// The number of all faults.
  public let faultCount: Int

  /// Whether there is no fault.
  public var isValid: Bool { faultCount == 0 }

  init(_ native: FfiValidationReport) {
    faults = native.faults.map(Fault.init)
    faultCount = Int(clamping: native.faultCount)
  }
}

extension Document {
  /// Checks the whole document against `dtd`, or else the DTD that it keeps. Faults have paths, but
  /// no positions.
  public func validate(dtd: Data? = nil, limits: Limits = Limits()) async throws -> ValidationReport
  {
    let options = try BuildOptions(limits: limits, dtd: dtd).native()
    return try await call { ValidationReport(try $0.validate(options: options, cancel: $1)) }
  }

  /// Checks XML, packed or not, against its DTD and builds nothing. XML that is not well-formed is
  /// an error. Of `options` it uses the DTD, the encoding, the entry and the limits.
  public static func validate(data: Data, options: BuildOptions = BuildOptions()) async throws
    -> ValidationReport
  {
    try await validate(options) { try await $0.take(data) }
  }

  /// Checks a file of XML, which is read in chunks.
  public static func validate(file: URL, options: BuildOptions = BuildOptions()) async throws
    -> ValidationReport
  {
    try await validate(options) { try await $0.take(file: file) }
  }

  private static func validate(_ options: BuildOptions, input: (Intake) async throws -> Void)
    async throws -> ValidationReport
  {
    let cancellation = try Cancellation()
    let validator = try await Workers.local.run(cancellation) {
      try FfiValidator(options: options.native(), cancel: $0)
    }
    let intake = Intake(cancellation: cancellation, onProgress: nil) {
      try validator.feed(chunk: $0)
      return nil
    }
    try await input(intake)
    return try await Workers.local.run(cancellation) { _ in ValidationReport(try validator.finish())
    }
  }
}
