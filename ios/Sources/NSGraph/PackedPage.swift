import Foundation

/// Reads a page of results, laid out as `ffi/src/packed.rs` describes.
struct PackedPage {
  private static let nodeKinds: [NodeKind] = [
    .document, .element, .attribute, .text, .comment, .processingInstruction, .namespace,
  ]
  private static let malformed = NSGraphError(
    .internal, "a page of results is malformed: the native library is of another release")

  private var rest: UnsafeRawBufferPointer

  static func texts(_ data: Data) throws -> [String] {
    try read(data) { try $0.list { try $0.text() } }
  }

  static func nodes(_ data: Data) throws -> [Node] {
    try read(data) { try $0.list { try $0.node() } }
  }

  static func rows(_ data: Data, columns: [String: Int]) throws -> Rows<Row> {
    try read(data) { page in
      let total = try page.integer(Int64.self)
      let rows = try page.list { page in
        try Row(
          node: page.nodeID(), columns: columns,
          values: (0..<columns.count).map { _ in try page.value() })
      }
      let length = Int(try page.integer(UInt32.self))
      let next = length == 0 ? nil : Bookmark(bytes: Data(try page.bytes(length)))
      return Rows(elements: rows, total: total < 0 ? nil : Int(clamping: total), next: next)
    }
  }

  private static func read<T>(_ data: Data, _ body: (inout PackedPage) throws -> T) throws -> T {
    try data.withUnsafeBytes { bytes in
      var page = PackedPage(rest: bytes)
      return try body(&page)
    }
  }

  private mutating func bytes(_ count: Int) throws -> UnsafeRawBufferPointer {
    guard count <= rest.count else { throw Self.malformed }
    defer { rest = UnsafeRawBufferPointer(rebasing: rest[count...]) }
    return UnsafeRawBufferPointer(rebasing: rest[..<count])
  }

  private mutating func integer<T: FixedWidthInteger & BitwiseCopyable>(_ type: T.Type) throws -> T
  {
    T(littleEndian: try bytes(MemoryLayout<T>.size).loadUnaligned(as: type))
  }

  private mutating func list<T>(_ item: (inout PackedPage) throws -> T) throws -> [T] {
    let count = Int(try integer(UInt32.self))
    guard count <= rest.count else { throw Self.malformed }
    return try (0..<count).map { _ in try item(&self) }
  }

  private mutating func text() throws -> String {
    let length = Int(try integer(UInt32.self))
    return String(decoding: try bytes(length), as: UTF8.self)
  }

  private mutating func nodeID() throws -> NodeID {
    NodeID(bytes: Data(try bytes(16)))
  }

  private mutating func node() throws -> Node {
    let id = try nodeID()
    let kind = Int(try integer(UInt8.self))
    guard kind < Self.nodeKinds.count else { throw Self.malformed }
    return try Node(
      id: id, kind: Self.nodeKinds[kind], name: text(), localName: text(), namespaceURI: text())
  }

  private mutating func value() throws -> Scalar? {
    switch try integer(UInt8.self) {
    case 0: nil
    case 1: .boolean(false)
    case 2: .boolean(true)
    case 3: .number(Double(bitPattern: try integer(UInt64.self)))
    case 4: .string(try text())
    default: throw Self.malformed
    }
  }
}
