import Foundation
internal import NSGraphBindings

/// The values of a query's variables, by their names without the `$`.
public typealias Variables = [String: any ScalarConvertible]

extension [FfiVariable] {
  init(_ variables: Variables) {
    self = variables.map { FfiVariable(name: $0.key, value: $0.value.xpathScalar.native) }
  }
}

/// A value that can be given to a query as a variable.
public protocol ScalarConvertible: Sendable {
  /// The value as XPath sees it.
  var xpathScalar: Scalar { get }
}

/// One of XPath 1.0's three kinds of single value.
public enum Scalar: Hashable, Sendable {
  /// True or false.
  case boolean(Bool)
  /// A number, which may be NaN or infinite.
  case number(Double)
  /// Text.
  case string(String)

  var native: FfiScalar {
    switch self {
    case .boolean(let value): .boolean(value: value)
    case .number(let value): .number(value: value)
    case .string(let value): .text(value: value)
    }
  }
}

extension Scalar: CustomStringConvertible {
  /// The value as XPath's `string()` spells it.
  public var description: String {
    switch self {
    case .boolean(let value): String(value)
    case .number(let value): Self.spell(value)
    case .string(let value): value
    }
  }

  /// The shortest digits that give the number back, with no exponent.
  private static func spell(_ number: Double) -> String {
    if number.isNaN { return "NaN" }
    if number < 0 { return "-" + spell(-number) }
    if number.isInfinite { return "Infinity" }
    if number == 0 { return "0" }
    let parts = number.description.split(separator: "e")
    guard parts.count == 2, let exponent = Int(parts[1]) else {
      return String(parts[0].hasSuffix(".0") ? parts[0].dropLast(2) : parts[0])
    }
    let digits = parts[0].filter(\.isNumber)
    return exponent < 0
      ? "0." + String(repeating: "0", count: -exponent - 1) + digits
      : digits + String(repeating: "0", count: max(0, exponent + 1 - digits.count))
  }
}

/// Readings of a value as other types. Each is `nil` if the value is not of that type.
extension Scalar {
  var trimmed: String { description.trimmingCharacters(in: .whitespacesAndNewlines) }

  /// XPath's way of saying that there is no number, or no date.
  var isNaN: Bool {
    if case .number(let value) = self { value.isNaN } else { false }
  }

  var asNumber: Double? {
    switch self {
    case .boolean(let value): return value ? 1 : 0
    case .number(let value): return value.isNaN ? nil : value
    case .string:
      // Swift would also read "nan", "inf" and hexadecimal.
      let text = trimmed
      return text.allSatisfy("0123456789+-.eE".contains) ? Double(text) : nil
    }
  }

  func asInteger<T: FixedWidthInteger>(_ type: T.Type) -> T? {
    guard case .string = self else { return asNumber.flatMap(T.init(exactly:)) }
    // Text is not read through Double, which would round a long id.
    let parts = trimmed.split(separator: ".", maxSplits: 1)
    let isWhole = parts.dropFirst().joined().allSatisfy { $0 == "0" }
    return isWhole && !trimmed.hasPrefix(".") ? parts.first.flatMap { T($0) } : nil
  }

  var asBoolean: Bool? {
    switch trimmed.lowercased() {
    case "true", "1": true
    case "false", "0": false
    default: nil
    }
  }
}

extension Scalar: ScalarConvertible {
  /// The value itself.
  public var xpathScalar: Scalar { self }
}

extension String: ScalarConvertible {
  /// A string.
  public var xpathScalar: Scalar { .string(self) }
}

extension Bool: ScalarConvertible {
  /// A boolean.
  public var xpathScalar: Scalar { .boolean(self) }
}

extension Double: ScalarConvertible {
  /// A number.
  public var xpathScalar: Scalar { .number(self) }
}

extension Int: ScalarConvertible {
  /// The same as for `Int64`.
  public var xpathScalar: Scalar { Int64(self).xpathScalar }
}

extension Int64: ScalarConvertible {
  /// A number; or beyond 2⁵³ its digits, so that `=` does not match its neighbours too.
  public var xpathScalar: Scalar {
    magnitude < 1 << 53 ? .number(Double(self)) : .string(String(self))
  }
}

extension Date: ScalarConvertible {
  /// Seconds since 1970, to compare with what `date()` gives.
  public var xpathScalar: Scalar { .number(timeIntervalSince1970) }
}
