import Foundation
internal import NSGraphBindings

/// Each query takes the values of its `variables`, and a `context` node that relative paths start
/// from, which by default is the root.
extension Document {
  /// The number of nodes that the query selects.
  public func count(_ query: Query, variables: Variables = [:], context: NodeID? = nil) async throws
    -> Int
  {
    try await run(variables, context) { Int(clamping: try $0.count(query: query.native, run: $1)) }
  }

  /// The result as XPath's `string()` gives it: of nodes, the text of the first.
  public func string(_ query: Query, variables: Variables = [:], context: NodeID? = nil)
    async throws -> String
  {
    try await run(variables, context) { try $0.string(query: query.native, run: $1) }
  }

  /// The result as XPath's `number()` gives it.
  public func number(_ query: Query, variables: Variables = [:], context: NodeID? = nil)
    async throws -> Double
  {
    try await run(variables, context) { try $0.number(query: query.native, run: $1) }
  }

  /// The result as XPath's `boolean()` gives it: of nodes, whether there are any.
  public func boolean(_ query: Query, variables: Variables = [:], context: NodeID? = nil)
    async throws -> Bool
  {
    try await run(variables, context) { try $0.boolean(query: query.native, run: $1) }
  }

  /// Runs the query and tells how.
  public func explain(_ query: Query, variables: Variables = [:], context: NodeID? = nil)
    async throws -> Explain
  {
    try await run(variables, context) { Explain(try $0.explain(query: query.native, run: $1)) }
  }

  /// Makes the first page and tells how, with the view that served it or one that would help.
  public func explain(
    _ query: RowQuery, variables: Variables = [:], context: NodeID? = nil, limit: Int? = nil
  ) async throws -> Explain {
    try await run(variables, context, 0, limit) {
      Explain(try $0.explainRows(query: query.native, run: $1))
    }
  }

  /// The text of each node, in document order.
  public func strings(
    _ query: Query, variables: Variables = [:], context: NodeID? = nil, offset: Int = 0,
    limit: Int? = nil
  ) async throws -> [String] {
    try await run(variables, context, offset, limit) {
      try PackedPage.texts($0.strings(query: query.native, run: $1))
    }
  }

  /// The markup of each node, in document order.
  public func xml(
    _ query: Query, variables: Variables = [:], context: NodeID? = nil, offset: Int = 0,
    limit: Int? = nil
  ) async throws -> [String] {
    try await run(variables, context, offset, limit) {
      try PackedPage.texts($0.xml(query: query.native, run: $1))
    }
  }

  /// The nodes, in document order.
  public func nodes(
    _ query: Query, variables: Variables = [:], context: NodeID? = nil, offset: Int = 0,
    limit: Int? = nil
  ) async throws -> [Node] {
    try await run(variables, context, offset, limit) {
      try PackedPage.nodes($0.nodes(query: query.native, run: $1))
    }
  }

  /// A page of rows. With `total`, the rows of all pages are counted too.
  public func rows(
    _ query: RowQuery, variables: Variables = [:], context: NodeID? = nil, offset: Int = 0,
    limit: Int? = nil, total: Bool = false
  ) async throws -> Rows<Row> {
    try await run(variables, context, offset, limit) {
      try PackedPage.rows(
        $0.rows(query: query.native, run: $1, total: total), columns: query.columns)
    }
  }

  /// A page of rows, with each field decoded as the property of the same name.
  public func rows<T: Decodable & Sendable>(
    _ query: RowQuery, as type: T.Type, variables: Variables = [:], context: NodeID? = nil,
    offset: Int = 0, limit: Int? = nil, total: Bool = false
  ) async throws -> Rows<T> {
    try await rows(
      query, variables: variables, context: context, offset: offset, limit: limit, total: total
    ).decode(as: type)
  }

  /// The `limit` rows that follow a bookmark, at first ``Bookmark/start``. ``Rows/next`` leads on
  /// from there. Unlike an offset, it costs no more far into a list, and holds in later versions.
  public func rows(
    _ query: RowQuery, after bookmark: Bookmark, limit: Int, variables: Variables = [:],
    context: NodeID? = nil
  ) async throws -> Rows<Row> {
    try await run(variables, context, 0, limit, after: bookmark) {
      try PackedPage.rows(
        $0.rows(query: query.native, run: $1, total: false), columns: query.columns)
    }
  }

  /// The rows that follow a bookmark, decoded.
  public func rows<T: Decodable & Sendable>(
    _ query: RowQuery, as type: T.Type, after bookmark: Bookmark, limit: Int,
    variables: Variables = [:], context: NodeID? = nil
  ) async throws -> Rows<T> {
    try await rows(query, after: bookmark, limit: limit, variables: variables, context: context)
      .decode(as: type)
  }

  /// Rows for `nodes`, such as the records that were added, with the fields, order and groups of
  /// `query`. Its own path is not used, and the rest may have no variables.
  public func rows(of nodes: [NodeID], _ query: RowQuery, offset: Int = 0, limit: Int? = nil)
    async throws -> Rows<Row>
  {
    try await run([:], nil, offset, limit, nodes: nodes) {
      try PackedPage.rows(
        $0.rows(query: query.native, run: $1, total: false), columns: query.columns)
    }
  }

  /// All rows, `pageSize` at a time.
  public func pages(
    _ query: RowQuery, pageSize: Int, variables: Variables = [:], context: NodeID? = nil
  ) -> Pages<Row> {
    Pages(pageSize: pageSize) {
      try await self.rows(query, after: $0, limit: pageSize, variables: variables, context: context)
    }
  }

  /// All rows, decoded, `pageSize` at a time.
  public func pages<T: Decodable & Sendable>(
    _ query: RowQuery, as type: T.Type, pageSize: Int, variables: Variables = [:],
    context: NodeID? = nil
  ) -> Pages<T> {
    Pages(pageSize: pageSize) {
      try await self.rows(
        query, as: type, after: $0, limit: pageSize, variables: variables, context: context)
    }
  }

  /// The words that start with `prefix`, from the word index on `name`.
  public func completions(name: String, prefix: String, limit: Int = 10) async throws
    -> [Completion]
  {
    try await call { document, _ in
      try document.completions(name: name, prefix: prefix, limit: unsigned(limit, "limit")).map(
        Completion.init)
    }
  }

  /// What may explain a short result: names that the document lacks, and values that the query
  /// cannot read.
  public func hints(_ query: Query) async throws -> [Hint] {
    try await call { document, _ in try document.hints(query: query.native).map(Hint.init) }
  }

  /// Runs queries ahead of need, so that their answers are remembered.
  public func warm(_ queries: [Query]) async throws {
    // One at a time, so that cancellation can come between them.
    for query in queries {
      try await call { document, _ in try document.warm(queries: [query.native]) }
    }
  }

  private func run<T: Sendable>(
    _ variables: Variables, _ context: NodeID?, _ offset: Int = 0, _ limit: Int? = nil,
    after: Bookmark? = nil, nodes: [NodeID]? = nil,
    work: @escaping @Sendable (FfiDocument, FfiRun) throws -> T
  ) async throws -> T {
    try await call { document, cancel in
      let run = try FfiRun(
        variables: .init(variables),
        context: context?.bytes, offset: unsigned(offset, "offset"),
        limit: unsigned(limit, "limit"), after: after?.bytes, nodes: nodes?.map(\.bytes),
        cancel: cancel)
      return try work(document, run)
    }
  }
}
