package nsgraph.sample

import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.map
import nsgraph.ErrorKind
import nsgraph.NsgraphException
import nsgraph.RowQuery
import nsgraph.Store

/** An item of an RSS feed, or an entry of an Atom feed. */
data class Article(val title: String, val link: String?)

/** The logic of the app: one feed, newest first, searchable, and readable offline. */
class FeedReader(private val store: Store, private val url: String) {
    /** The newest articles whose titles match [search], again after each download. */
    fun articles(search: String = "", count: Int = 50): Flow<List<Article>> = store.observe(url) { feed ->
        feed.rows(ARTICLES, mapOf("search" to search.trim()), limit = count) { row ->
            Article(row.stringOrNull("title") ?: "Untitled", row.stringOrNull("link"))
        }
    }.map { it.orEmpty() }

    /** Downloads the feed if it has changed. Gives a message for the user if that fails. */
    suspend fun refresh(): String? = try {
        store.refresh(url, url, force = true)
        null
    } catch (error: NsgraphException) {
        when (error.kind) {
            ErrorKind.IO -> "The feed could not be downloaded."
            ErrorKind.HTTP -> "The server answered ${error.status}."
            else -> "This is not a feed: ${error.message}"
        }
    }

    private companion object {
        val ARTICLES = RowQuery(
            "(/rss/channel/item | /feed/entry)[\$search = '' or has-word-prefix(title, \$search)]",
            "title" to "title",
            "link" to "link/text() | link[not(@rel) or @rel = 'alternate']/@href",
            orderBy = "date(pubDate | updated)",
            descending = true,
        )
    }
}
