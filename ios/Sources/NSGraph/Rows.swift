import Foundation

/// The fields of one node. Each reading is `nil` if the field is missing or is not of that type.
public struct Row: Hashable, Sendable {
  /// The node that the row stands for.
  public let node: NodeID
  let columns: [String: Int]
  let values: [Scalar?]

  /// A field's value as the query gave it.
  public subscript(name: String) -> Scalar? {
    columns[name].flatMap { values[$0] }
  }

  /// A field as text.
  public func string(_ name: String) -> String? {
    self[name].flatMap { $0.isNaN ? nil : $0.description }
  }

  /// A field as a number.
  public func number(_ name: String) -> Double? {
    self[name]?.asNumber
  }

  /// A field as a whole number.
  public func integer(_ name: String) -> Int? {
    self[name]?.asInteger(Int.self)
  }

  /// A field that is a boolean, or is one of `true`, `false`, `1` and `0`.
  public func boolean(_ name: String) -> Bool? {
    self[name]?.asBoolean
  }

  /// Decodes the row, with each field as the property of the same name.
  public func decode<T: Decodable>(as type: T.Type = T.self) throws -> T {
    try RowDecoder(row: self).decode(type)
  }
}

/// A page of rows.
public struct Rows<Element: Sendable>: RandomAccessCollection, Sendable {
  let elements: [Element]
  /// The number of rows on all pages, if it was asked for.
  public let total: Int?
  /// Where the next page starts, if this one is full and was read `after` a bookmark or by `pages`.
  public let next: Bookmark?

  /// Zero, wherever the page begins among all rows.
  public var startIndex: Int { 0 }
  /// The number of rows on this page.
  public var endIndex: Int { elements.count }

  /// A row of this page.
  public subscript(position: Int) -> Element { elements[position] }
}

extension Rows: Equatable where Element: Equatable {}

extension Rows where Element == Row {
  /// Decodes each row, with each field as the property of the same name.
  public func decode<T: Decodable & Sendable>(as type: T.Type = T.self) throws -> Rows<T> {
    Rows<T>(elements: try map { try $0.decode(as: type) }, total: total, next: next)
  }
}

/// The place in a list where a page ended. It belongs to one ``RowQuery`` and its variables, and
/// still holds after the document has been edited or refreshed.
public struct Bookmark: Hashable, Codable, Sendable {
  /// Before the first row.
  public static let start = Bookmark(bytes: Data())

  let bytes: Data

  init(bytes: Data) {
    self.bytes = bytes
  }

  /// Reads a bookmark that was saved. The page that is given it refuses other bytes.
  public init(from decoder: any Decoder) throws {
    bytes = try decoder.singleValueContainer().decode(Data.self)
  }

  /// Saves the bookmark as bytes.
  public func encode(to encoder: any Encoder) throws {
    var container = encoder.singleValueContainer()
    try container.encode(bytes)
  }
}

/// All rows of a query, a page at a time. A page is read when it is asked for, and none is empty.
public struct Pages<Item: Sendable>: AsyncSequence, Sendable {
  /// One page.
  public typealias Element = Rows<Item>

  let pageSize: Int
  let read: @Sendable (_ after: Bookmark) async throws -> Rows<Item>

  /// Starts at the first page.
  public func makeAsyncIterator() -> AsyncIterator {
    AsyncIterator(pages: self)
  }

  /// A place among the pages.
  public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
    let pages: Pages
    var bookmark: Bookmark? = .start

    /// Reads the next page, or gives `nil` after the last.
    public mutating func next() async throws -> Rows<Item>? {
      guard let start = bookmark else { return nil }
      bookmark = nil
      guard pages.pageSize > 0 else {
        throw NSGraphError(.usage, "pageSize is \(pages.pageSize), and must be at least 1")
      }
      let page = try await pages.read(start)
      bookmark = page.next
      return page.isEmpty ? nil : page
    }
  }
}
