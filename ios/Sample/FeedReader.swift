import Foundation
import NSGraph

/// One line of the list screen.
struct Article: Decodable, Hashable, Identifiable, Sendable {
  /// Names it in every version of the feed, which a `NodeID` does not.
  let id: String
  let title: String?
  let summary: String?
  let link: URL?
  let published: Date?
  let read: Bool
}

/// The logic of a reader for one RSS or Atom feed. It has no user interface, so tests can run it.
struct FeedReader: Sendable {
  /// Keeps marks out of a refresh, also one that another reader began.
  private static let writing = Turns()

  private let store: Store
  private let url: URL
  private let newestFirst: RowQuery
  private let marked: RowQuery
  private let marking: Update

  private var key: String { url.absoluteString }

  /// Marks cannot be downloaded again, so the store is where the system does not purge it.
  static func open(url: URL) async throws -> FeedReader {
    try FeedReader(store: await Store.openDurable(name: "nsgraph-reader"), url: url)
  }

  init(store: Store, url: URL) throws {
    self.store = store
    self.url = url
    let items = "(/rss/channel/item | /feed/entry)"
    let link = "link/text() | link[not(@rel) or @rel = 'alternate']/@href"
    let guid = "(guid | id)[normalize-space()]"
    // Without a guid, its title and link name an article, and without those all its text.
    let id = """
      concat(\(guid), self::*[not(\(guid))]/title, self::*[not(\(guid))]/link,
        self::*[not(\(guid) | title | link)])
      """
    newestFirst = try RowQuery(
      "\(items)[$search = '' or has-word-prefix(title, $search)]",
      fields: [
        "id": id,
        "title": "title",
        "summary": "description | summary",
        "link": link,
        "published": "date(pubDate | updated)",
        "read": "boolean(@read)",
      ],
      orderBy: "date(pubDate | updated)", descending: true)
    marked = try RowQuery("\(items)[@read]", fields: ["id": id])
    marking = try Update(
      """
      for $item in \(items)[not(@read)][\(id) = $id]
      return insert node attribute read {'yes'} into $item
      """)
  }

  /// Marks an article as read, once any refresh has ended.
  func markRead(_ article: Article) async throws {
    try await Self.writing.take { try await mark(article.id) }
  }

  /// Downloads the feed if it is stale, or if the user has pulled to refresh.
  ///
  /// A new version discards edits, so this reads the marks first and makes them again afterwards.
  /// They are lost if the process dies in between, and a mark goes when its article leaves the feed.
  func refresh(force: Bool = false) async throws {
    try await Self.writing.take {
      let ids: [String]
      do {
        ids = try await markedIDs()
      } catch let error as NSGraphError where error.kind == .damaged {
        // The marks are beyond saving. Mend the feed, and let the user know.
        try await download(force: true)
        throw error
      }
      guard try await download(force: force).outcome == .updated else { return }
      for id in ids { try await mark(id) }
    }
  }

  /// The newest articles that match what the user has typed: from the store at once, also offline,
  /// and again after each download and each mark.
  func articles(matching search: String, limit: Int) -> Updates<Rows<Article>> {
    let variables: Variables = ["search": search.trimmingCharacters(in: .whitespaces)]
    return store.observe(key) { feed in
      try await feed.rows(
        newestFirst, as: Article.self, variables: variables, limit: limit, total: true)
    }
  }

  private func mark(_ id: String) async throws {
    try await store.update(key, marking, variables: ["id": id])
  }

  private func markedIDs() async throws -> [String] {
    struct Mark: Decodable { let id: String }
    return try await store.query(key) { try await $0.rows(marked, as: Mark.self).map(\.id) } ?? []
  }

  @discardableResult
  private func download(force: Bool) async throws -> Store.Refresh {
    let options = PutOptions(build: BuildOptions(wordIndexes: ["title"]), force: true)
    return try await store.refresh(key, from: url, force: force, options: options)
  }
}

/// Runs jobs one after another, each to its end even if its caller is cancelled.
private actor Turns {
  private var last: Task<Void, any Error>?

  func take(_ job: @escaping @Sendable () async throws -> Void) async throws {
    let task = Task { [last] in
      _ = await last?.result
      try await job()
    }
    last = task
    try await task.value
  }
}
