import Foundation

/// Names a node of one image, to use as the `context` of later queries on that image.
///
/// In a `Decodable` row, a property of this type gets the row's node and needs no field.
public struct NodeID: Hashable, Codable, Sendable {
  let bytes: Data

  init(bytes: Data) {
    self.bytes = bytes
  }

  /// Reads an id that was saved. A query checks it against the image.
  public init(from decoder: any Decoder) throws {
    bytes = try decoder.singleValueContainer().decode(Data.self)
  }

  /// Saves the id as 16 bytes.
  public func encode(to encoder: any Encoder) throws {
    var container = encoder.singleValueContainer()
    try container.encode(bytes)
  }
}

/// XPath 1.0's seven kinds of node.
public enum NodeKind: Hashable, Sendable {
  /// The root, above the outermost element.
  case document
  /// An element.
  case element
  /// An attribute.
  case attribute
  /// Text, CDATA included.
  case text
  /// A comment.
  case comment
  /// A processing instruction.
  case processingInstruction
  /// A namespace that is in scope on an element.
  case namespace
}

/// A node that a query selected. To read or leave it, run a query with its ``id`` as the context.
public struct Node: Hashable, Identifiable, Sendable {
  /// The node's identity within its image.
  public let id: NodeID
  /// Its kind.
  public let kind: NodeKind
  /// Its name as the document writes it, or the empty string.
  public let name: String
  /// Its name without the prefix.
  public let localName: String
  /// The URI of its namespace, or the empty string.
  public let namespaceURI: String
}
