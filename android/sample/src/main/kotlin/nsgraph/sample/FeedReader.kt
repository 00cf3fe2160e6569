package nsgraph.sample

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.retry
import kotlinx.coroutines.withContext
import nsgraph.Document
import nsgraph.ErrorKind
import nsgraph.NsgraphException
import nsgraph.PutOptions
import nsgraph.Row
import nsgraph.RowQuery
import nsgraph.Store
import nsgraph.Update

/** An item of an RSS feed, or an entry of an Atom feed. */
data class Article(val title: String, val link: String?, val guid: String? = null, val read: Boolean = false) {
    /** Names it in every version of the feed, which a node's id does not. */
    val key: String get() = listOf(guid, link).firstOrNull { !it.isNullOrBlank() } ?: title
}

/** The logic of the app: one feed, newest first, searchable, readable offline, and with marks on what was read. */
class FeedReader(private val store: Store, private val url: String) {
    /** The newest articles whose titles match [search], again after each download and each mark. */
    fun articles(search: String = "", count: Int = 50): Flow<List<Article>> = follow { feed ->
        feed.rows(ARTICLES, mapOf("search" to search.trim()), limit = count, map = ::article)
    }

    /** The articles that the version before lacked. In a first download, none stands out as new. */
    fun newArticles(): Flow<List<Article>> = follow {
        // The version before may have been evicted.
        if (store.versions(url).orEmpty().size < 2) return@follow emptyList()
        store.compare(url)?.use { found ->
            found.newest.rowsOf(found.differences.added.map { it.node }, ARTICLES).map(::article)
        }.orEmpty()
    }

    /** Marks [article] as read. Gives a message for the user if that fails. */
    suspend fun markRead(article: Article): String? = try {
        withContext(NonCancellable) { store.update(url, MARK_READ, mapOf("key" to article.key)) }
        null
    } catch (error: NsgraphException) {
        "The mark could not be saved: ${error.message}"
    }

    /** Downloads the feed, and keeps the marks of the articles that stay. Gives a message for the user if it fails. */
    suspend fun refresh(): String? = try {
        val isDamaged = isDamaged()
        // Marks cannot be carried out of a damaged feed, and with none to carry, `force` replaces it.
        val carry = if (isDamaged) emptyList() else listOf("@read")
        val options = PutOptions(recordKeys = listOf(RECORD), keep = 2, carry = carry)
        store.refresh(url, url, force = true, options = options)
        "The saved feed was damaged, so any marks are gone.".takeIf { isDamaged }
    } catch (error: NsgraphException) {
        when (error.kind) {
            ErrorKind.IO -> "The feed could not be downloaded."
            ErrorKind.HTTP -> "The server answered ${error.status}."
            else -> "This is not a feed: ${error.message}"
        }
    }

    private fun follow(read: suspend (Document) -> List<Article>) =
        store.observe(url, read = read).map { it.orEmpty() }.retry { error ->
            // A damaged feed with marks stays in the store until `refresh` replaces it, and tells the user.
            val isDamaged = error is NsgraphException && error.kind == ErrorKind.DAMAGED
            if (isDamaged) delay(RETRY_MILLIS)
            isDamaged
        }

    private suspend fun isDamaged(): Boolean = try {
        store.query(url) { it.verify() }
        false
    } catch (error: NsgraphException) {
        if (error.kind == ErrorKind.DAMAGED) true else throw error
    }

    private fun article(row: Row) = Article(
        title = row.stringOrNull("title") ?: "Untitled",
        link = row.stringOrNull("link"),
        guid = row.stringOrNull("guid"),
        read = row.boolean("read"),
    )

    private companion object {
        const val RETRY_MILLIS = 500L
        const val ITEMS = "(/rss/channel/item | /feed/entry)"
        const val LINK = "link/text() | link[not(@rel) or @rel = 'alternate']/@href"
        const val GUID = "(guid | id)[normalize-space()]"

        /** As for [Article.key]: the guid, or else the link, or else the title. */
        const val RECORD = "$ITEMS by $GUID, self::*[not($GUID)]/link, self::*[not($GUID)]/link/@href, " +
            "self::*[not($GUID | $LINK)]/title"
        val FIELDS = arrayOf("title" to "title", "link" to LINK, "guid" to "guid | id", "read" to "boolean(@read)")

        val ARTICLES = RowQuery(
            "$ITEMS[\$search = '' or has-word-prefix(title, \$search)]",
            *FIELDS,
            orderBy = "date(pubDate | updated)",
            descending = true,
        )
        val MARK_READ = Update(
            "for \$item in $ITEMS[not(@read)][(guid | id | $LINK | title) = \$key] " +
                "return insert node attribute read {'yes'} into \$item",
        )
    }
}
