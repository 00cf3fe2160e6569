internal import NSGraphBindings

/// A compiled XPath 1.0 expression. It belongs to no document, so compile it once and keep it.
public struct Query: Sendable {
  /// The text that was compiled.
  public let xpath: String
  let native: FfiQuery

  /// Compiles `xpath`. Write values as `$name`, and give them when the query is run.
  ///
  /// Names match as the document writes them, unless their prefix is bound to a URI in
  /// `namespaces`. With `strict`, they match as XPath 1.0 says.
  public init(
    _ xpath: String, strict: Bool = false, namespaces: [String: String] = [:],
    limits: Limits = Limits()
  ) throws {
    let options = FfiQueryOptions(
      strict: strict, namespaces: namespaces, limits: try limits.native())
    self.xpath = xpath
    native = try translatingErrors { try FfiQuery(xpath: xpath, options: options) }
  }
}

/// What a field's value is converted to.
public struct FieldType: Hashable, Sendable {
  let native: FfiFieldType

  /// A node-set gives the text of its first node, or nothing. Other values keep their type.
  public static let auto = FieldType(native: .auto)
  /// Text.
  public static let string = FieldType(native: .text)
  /// A number.
  public static let number = FieldType(native: .number)
  /// True or false, as XPath's `boolean()` decides.
  public static let boolean = FieldType(native: .boolean)
}

/// A named expression that is evaluated for each row, with the row's node as its context.
public struct Field: Sendable {
  /// The key under which a row holds the value.
  public let name: String
  /// The expression.
  public let query: Query
  /// What the value is converted to.
  public let type: FieldType

  /// Makes a field from a compiled query.
  public init(_ name: String, _ query: Query, type: FieldType = .auto) {
    self.name = name
    self.query = query
    self.type = type
  }

  /// Compiles `xpath` and makes a field of it. An error names the field.
  public init(_ name: String, _ xpath: String, type: FieldType = .auto) throws {
    self.init(name, try Query(xpath, role: "the field `\(name)`"), type: type)
  }
}

/// The rows of a list screen: one for each node of a query, with fields and an order.
public struct RowQuery: Sendable {
  private(set) var native: FfiRowQuery
  let columns: [String: Int]

  /// Makes a row query from compiled parts.
  ///
  /// Without `orderBy`, rows are in document order, and so are ties. Rows that lack the key come
  /// last in both directions.
  public init(_ query: Query, fields: [Field], orderBy: Query? = nil, descending: Bool = false)
    throws
  {
    var columns: [String: Int] = [:]
    for (column, field) in fields.enumerated() {
      guard columns.updateValue(column, forKey: field.name) == nil else {
        throw NSGraphError(.usage, "two fields are named `\(field.name)`")
      }
    }
    self.columns = columns
    let fields = fields.map {
      FfiField(name: $0.name, query: $0.query.native, fieldType: $0.type.native)
    }
    native = try translatingErrors {
      try FfiRowQuery(
        query: query.native, fields: fields, orderBy: orderBy?.native, descending: descending)
    }
  }

  /// Compiles every part. `fields` has each field's name and its expression.
  public init(
    _ xpath: String, fields: KeyValuePairs<String, String>, orderBy: String? = nil,
    descending: Bool = false
  ) throws {
    try self.init(
      Query(xpath), fields: fields.map { try Field($0.key, $0.value) },
      orderBy: orderBy.map { try Query($0, role: "orderBy") }, descending: descending)
  }

  /// A copy with one more sort key, in its own direction, for the rows that tie on those before it.
  public func then(by key: Query, descending: Bool = false) throws -> RowQuery {
    try changed { try $0.thenBy(key: key.native, descending: descending) }
  }

  /// Compiles `key`, and adds it as a sort key.
  public func then(by key: String, descending: Bool = false) throws -> RowQuery {
    try then(by: Query(key, role: "a sort key"), descending: descending)
  }

  /// A copy with one row for each string value of `key`. Fields and sort keys see the first node
  /// with that value, and `current-group()` is all of them.
  public func grouped(by key: Query) throws -> RowQuery {
    try changed { try $0.groupBy(key: key.native) }
  }

  /// Compiles `key`, and groups by it.
  public func grouped(by key: String) throws -> RowQuery {
    try grouped(by: Query(key, role: "the key of the groups"))
  }

  private func changed(_ change: (FfiRowQuery) throws -> FfiRowQuery) throws -> RowQuery {
    var copy = self
    copy.native = try translatingErrors { try change(native) }
    return copy
  }
}

extension Query {
  /// Compiles one of several expressions, so that an error must say which.
  fileprivate init(_ xpath: String, role: String) throws {
    do {
      try self.init(xpath)
    } catch let error as NSGraphError {
      throw NSGraphError(error.kind, "in \(role): \(error.message)", position: error.position)
    }
  }
}
