import Foundation
import NSGraph

/// One line of the list screen.
struct Article: Decodable, Hashable, Identifiable, Sendable {
  let id: NodeID
  let title: String?
  let summary: String?
  let link: URL?
  let published: Date?
}

/// The logic of a reader for one RSS or Atom feed. It has no user interface, so tests can run it.
struct FeedReader: Sendable {
  private let store: Store
  private let url: URL
  private let newestFirst: RowQuery

  private var key: String { url.absoluteString }

  init(store: Store, url: URL) throws {
    self.store = store
    self.url = url
    newestFirst = try RowQuery(
      "(/rss/channel/item | /feed/entry)[$search = '' or has-word-prefix(title, $search)]",
      fields: [
        "title": "title",
        "summary": "description | summary",
        "link": "link/text() | link[not(@rel) or @rel = 'alternate']/@href",
        "published": "date(pubDate | updated)",
      ],
      orderBy: "date(pubDate | updated)", descending: true)
  }

  /// Downloads the feed if it is stale, or if the user has pulled to refresh.
  func refresh(force: Bool = false) async throws {
    let options = PutOptions(build: BuildOptions(wordIndexes: ["title"]))
    try await store.refresh(key, from: url, force: force, options: options)
  }

  /// The newest articles that match what the user has typed: from the cache at once, also offline,
  /// and again after each download.
  func articles(matching search: String, limit: Int) -> Updates<Rows<Article>> {
    let variables: Variables = ["search": search.trimmingCharacters(in: .whitespaces)]
    return store.observe(key) { feed in
      try await feed.rows(
        newestFirst, as: Article.self, variables: variables, limit: limit, total: true)
    }
  }
}
