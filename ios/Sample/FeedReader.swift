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
  private let store: Store
  private let url: URL
  private let newestFirst: RowQuery
  private let recordKey: String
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
    recordKey = "\(items) by \(id)"
    marking = try Update(
      """
      for $item in \(items)[not(@read)][\(id) = $id]
      return insert node attribute read {'yes'} into $item
      """)
  }

  /// Marks an article as read.
  func markRead(_ article: Article) async throws {
    try await store.update(key, marking, variables: ["id": article.id])
  }

  /// Downloads the feed if it is stale, or if the user has pulled to refresh. The articles that stay
  /// in the feed keep their marks.
  func refresh(force: Bool = false) async throws {
    var options = PutOptions(
      build: BuildOptions(wordIndexes: ["title"]), recordKeys: [recordKey], keep: 2)
    do {
      _ = try await store.query(key) { try await $0.verify() }
    } catch let error as NSGraphError where error.kind == .damaged {
      // The marks are beyond saving. Mend the feed, and let the user know.
      try await store.refresh(key, from: url, force: true, options: options)
      throw error
    }
    options.carry = ["@read"]
    try await store.refresh(key, from: url, force: force, options: options)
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

  /// The articles that the version before lacked. In a first download, none stands out as new.
  func newArticles() -> Updates<[Article]> {
    store.observe(key) { _ in
      // The version before may have been evicted.
      guard let versions = try await store.versions(key), versions.count > 1,
        let found = try await store.compare(key)
      else { return [] }
      let added = try await found.newest.rows(of: found.differences.added.map(\.node), newestFirst)
      return Array(try added.decode(as: Article.self))
    }
  }
}
