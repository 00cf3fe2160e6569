import Foundation

/// Presents a row to `Decodable` as a flat set of keys.
struct RowDecoder: Decoder {
  let row: Row
  var codingPath: [any CodingKey] { [] }
  var userInfo: [CodingUserInfoKey: Any] { [:] }

  func decode<T: Decodable>(_ type: T.Type) throws -> T {
    if type == NodeID.self, let node = row.node as? T { return node }
    // These would otherwise decode themselves from forms of their own.
    let isPlain =
      type == URL.self || type == Date.self || type == Decimal.self || type == String?.self
    return try isPlain ? singleValueContainer().decode(type) : T(from: self)
  }

  func container<Key>(keyedBy type: Key.Type) throws -> KeyedDecodingContainer<Key> {
    KeyedDecodingContainer(Fields(row: row))
  }

  func unkeyedContainer() throws -> any UnkeyedDecodingContainer {
    throw mismatch([Any].self, codingPath, "a row is decoded by the names of its fields")
  }

  /// Lets a row of one field be decoded as a plain value.
  func singleValueContainer() throws -> any SingleValueDecodingContainer {
    guard row.values.count == 1 else {
      throw mismatch(
        Scalar.self, codingPath, "a row of \(row.values.count) fields is not one value")
    }
    return FieldDecoder(value: row.values[0], codingPath: [])
  }
}

private func mismatch(_ type: Any.Type, _ path: [any CodingKey], _ text: String) -> DecodingError {
  .typeMismatch(type, DecodingError.Context(codingPath: path, debugDescription: text))
}

private struct Fields<Key: CodingKey>: KeyedDecodingContainerProtocol {
  let row: Row
  var codingPath: [any CodingKey] { [] }
  var allKeys: [Key] {
    row.columns.sorted { $0.value < $1.value }.compactMap { Key(stringValue: $0.key) }
  }

  func contains(_ key: Key) -> Bool {
    row.columns[key.stringValue] != nil
  }

  func decodeNil(forKey key: Key) throws -> Bool {
    try field(key).decodeNil()
  }

  func decode<T: Decodable>(_ type: T.Type, forKey key: Key) throws -> T {
    if type == NodeID.self, let node = row.node as? T { return node }
    return try field(key).decode(type)
  }

  func decodeIfPresent<T: Decodable>(_ type: T.Type, forKey key: Key) throws -> T? {
    if type == NodeID.self { return row.node as? T }
    return try contains(key) && !decodeNil(forKey: key) ? decode(type, forKey: key) : nil
  }

  func decodeIfPresent(_ type: String.Type, forKey key: Key) throws -> String? {
    row.string(key.stringValue)
  }

  func nestedContainer<Nested>(keyedBy type: Nested.Type, forKey key: Key) throws
    -> KeyedDecodingContainer<Nested>
  {
    try field(key).container(keyedBy: type)
  }

  func nestedUnkeyedContainer(forKey key: Key) throws -> any UnkeyedDecodingContainer {
    try field(key).unkeyedContainer()
  }

  func superDecoder() throws -> any Decoder {
    RowDecoder(row: row)
  }

  func superDecoder(forKey key: Key) throws -> any Decoder {
    try field(key)
  }

  private func field(_ key: Key) throws -> FieldDecoder {
    guard let column = row.columns[key.stringValue] else {
      let names = row.columns.keys.sorted().joined(separator: ", ")
      let text = "the row query has no field `\(key.stringValue)`; it has \(names)"
      throw DecodingError.keyNotFound(key, .init(codingPath: [], debugDescription: text))
    }
    return FieldDecoder(value: row.values[column], codingPath: [key])
  }
}

/// Converts one field's value, which is mostly text, to the type that a property has.
private struct FieldDecoder: Decoder, SingleValueDecodingContainer {
  let value: Scalar?
  let codingPath: [any CodingKey]
  var userInfo: [CodingUserInfoKey: Any] { [:] }

  private var name: String {
    codingPath.last.map { "the field `\($0.stringValue)`" } ?? "the field"
  }

  func container<Key>(keyedBy type: Key.Type) throws -> KeyedDecodingContainer<Key> {
    throw mismatch([String: Any].self, codingPath, "\(name) is one value, with no keys of its own")
  }

  func unkeyedContainer() throws -> any UnkeyedDecodingContainer {
    throw mismatch([Any].self, codingPath, "\(name) is one value, not a list")
  }

  func singleValueContainer() throws -> any SingleValueDecodingContainer { self }

  /// `<price/>` has no price. Text is the exception: `<title/>` has an empty title.
  func decodeNil() -> Bool {
    value.map { $0.isNaN || $0.trimmed.isEmpty } ?? true
  }

  func decode<T: Decodable>(_ type: T.Type) throws -> T {
    guard let value, !value.isNaN else {
      if type is any ExpressibleByNilLiteral.Type { return try T(from: self) }
      let text = "\(name) has no value in this row; make its property optional"
      throw DecodingError.valueNotFound(type, .init(codingPath: codingPath, debugDescription: text))
    }
    let converted: Any?
    switch type {
    case is String.Type, is String?.Type: converted = value.description
    case is Bool.Type: converted = value.asBoolean
    case is Double.Type: converted = value.asNumber
    case is Float.Type: converted = value.asNumber.map { Float($0) }
    case is Decimal.Type: converted = value.asNumber.flatMap { _ in Decimal(string: value.trimmed) }
    case is Date.Type: converted = value.asNumber.map(Date.init(timeIntervalSince1970:))
    case is URL.Type: converted = URL(string: value.trimmed)
    case let integer as any FixedWidthInteger.Type: converted = value.asInteger(integer)
    default: return try T(from: self)
    }
    guard let converted, let result = converted as? T else {
      let advice = type == Date.self ? "; read dates with date(...) in the field's expression" : ""
      let found = value.description.prefix(80)
      throw mismatch(type, codingPath, "\(name) is \"\(found)\", which is no \(type)\(advice)")
    }
    return result
  }
}
