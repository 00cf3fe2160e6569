package nsgraph.sample

import android.app.Activity
import android.os.Bundle
import android.text.Editable
import android.text.TextWatcher
import android.widget.ArrayAdapter
import android.widget.Button
import android.widget.EditText
import android.widget.LinearLayout
import android.widget.ListView
import android.widget.Toast
import kotlinx.coroutines.MainScope
import kotlinx.coroutines.cancel
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.collectLatest
import kotlinx.coroutines.flow.combine
import kotlinx.coroutines.launch
import nsgraph.Store

/** The screen: a feed's address, a search box and the articles. A tap marks one as read. */
class MainActivity : Activity() {
    private val scope = MainScope()
    private val search = MutableStateFlow("")
    private val reader = MutableStateFlow<FeedReader?>(null)

    override fun onCreate(savedInstanceState: Bundle?) {
        super.onCreate(savedInstanceState)
        val saved = getPreferences(MODE_PRIVATE)
        val address = EditText(this).apply { hint = "https://…" }
        val load = Button(this).apply { text = "Load" }
        val list = ListView(this)
        val column = LinearLayout(this).apply {
            orientation = LinearLayout.VERTICAL
            fitsSystemWindows = true
        }
        listOf(address, load, searchBox(), list).forEach { column.addView(it) }
        setContentView(column)
        address.setText(saved.getString("url", ""))

        scope.launch {
            Store.openDurable(applicationContext).use { store ->
                load.setOnClickListener {
                    val url = address.text.toString().trim()
                    saved.edit().putString("url", url).apply()
                    reader.value = FeedReader(store, url)
                }
                if (address.text.isNotEmpty()) load.performClick()
                reader.collectLatest { if (it != null) show(it, list) }
            }
        }
    }

    /** Shows what is cached at once, while the download runs. Each keystroke cancels the search before it. */
    private suspend fun show(feed: FeedReader, list: ListView) = coroutineScope {
        val titles = ArrayAdapter<String>(this@MainActivity, android.R.layout.simple_list_item_1)
        list.adapter = titles
        launch { tell(feed.refresh()) }
        search.collectLatest { words ->
            feed.articles(words).combine(feed.newArticles(), ::Pair).collect { (articles, news) ->
                titles.clear()
                titles.addAll(articles.map { label(it, isNew = it in news) })
                list.setOnItemClickListener { _, _, row, _ -> launch { tell(feed.markRead(articles[row])) } }
            }
        }
    }

    private fun label(article: Article, isNew: Boolean) = when {
        article.read -> "✓ ${article.title}"
        isNew -> "New: ${article.title}"
        else -> article.title
    }

    private fun tell(message: String?) {
        if (message != null) Toast.makeText(applicationContext, message, Toast.LENGTH_LONG).show()
    }

    private fun searchBox() = EditText(this).apply {
        hint = "Search"
        addTextChangedListener(
            object : TextWatcher {
                override fun beforeTextChanged(text: CharSequence?, start: Int, count: Int, after: Int) = Unit

                override fun onTextChanged(text: CharSequence?, start: Int, before: Int, count: Int) = Unit

                override fun afterTextChanged(text: Editable?) {
                    search.value = text.toString()
                }
            },
        )
    }

    override fun onDestroy() {
        scope.cancel()
        super.onDestroy()
    }
}
