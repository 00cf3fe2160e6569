// Times pugixml and libxml2 for the benchmark, and prints one JSON value a line.
//
//   peers versions
//   peers stream FILE                          the seconds of one SAX pass
//   peers pugixml|libxml2 FILE                 the time and memory of loading
//   peers pugixml|libxml2 FILE CAP TASK...     each task's time and answer
//
// A task is Strings, Xml or Walk, which says how to read the nodes, then a space and a query.

#include <libxml/parser.h>
#include <libxml/xpath.h>
#include <libxml/xpathInternals.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iterator>
#include <memory>
#include <pugixml.hpp>
#include <string>
#include <vector>

namespace {

[[noreturn]] void fail(const std::string& why) {
  std::fprintf(stderr, "%s\n", why.c_str());
  _exit(1);
}

// The same rules as measure.rs: what `work` returns is freed off the clock.
template <class Work>
double median(double budget, Work work) {
  auto once = [&] {
    auto start = std::chrono::steady_clock::now();
    [[maybe_unused]] auto kept = work();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  };
  double first = once();
  // The cap is on one run.
  itimerval never{};
  setitimer(ITIMER_PROF, &never, nullptr);
  if (first > 1.0) return first;
  std::vector<double> times;
  for (double spent = 0; times.size() < 3 || (spent < budget && times.size() < 1001);) {
    times.push_back(once());
    spent += times.back();
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

double peak_resident_bytes() {
  // On Linux, getrusage also counts the process that started this one.
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);)
    if (line.rfind("VmHWM:", 0) == 0) return std::atof(line.c_str() + 6) * 1024;
  rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

std::string read_file(const char* path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

// The twin of answer.rs.
struct Text {
  unsigned long long count = 0, hash = 0xCBF29CE484222325;
  Text& add(const std::string& text) {
    count++;
    for (unsigned char byte : text + "\n") hash = (hash ^ byte) * 0x100000001B3;
    return *this;
  }
  std::string json() const {
    return "{\"text\":[" + std::to_string(count) + "," + std::to_string(hash) + "]}";
  }
};

std::string number_json(double number) {
  unsigned long long bits;
  std::memcpy(&bits, &number, sizeof bits);
  return "{\"number\":" + std::to_string(bits) + "}";
}

enum class Reading { Strings, Xml, Walk };

// Keeps the compiler from leaving out the making of a string.
void use(const std::string& text) { asm volatile("" : : "r"(text.data()) : "memory"); }

struct Pugixml {
  std::unique_ptr<pugi::xml_document> document;
  const char* path;

  explicit Pugixml(const char* path) : document(load(path)), path(path) {}

  static std::unique_ptr<pugi::xml_document> load(const char* path) {
    auto document = std::make_unique<pugi::xml_document>();
    auto result = document->load_file(
        path, pugi::parse_default | pugi::parse_ws_pcdata | pugi::parse_comments | pugi::parse_pi);
    if (!result) fail(result.description());
    return document;
  }

  double load_seconds() {
    document.reset();
    return median(0.2, [&] { return load(path); });
  }

  static void append_text(pugi::xml_node parent, std::string& text) {
    for (auto child = parent.first_child(); child; child = child.next_sibling()) {
      auto type = child.type();
      if (type == pugi::node_element) append_text(child, text);
      if (type == pugi::node_pcdata || type == pugi::node_cdata) text += child.value();
    }
  }

  static void walk(pugi::xml_node node) {
    if (node.type() != pugi::node_element && node.type() != pugi::node_document) return use(node.value());
    for (auto child = node.first_child(); child; child = child.next_sibling()) walk(child);
  }

  static void read(Reading reading, const pugi::xpath_node& found) {
    struct : pugi::xml_writer {
      std::string text;
      void write(const void* data, size_t size) override { text.append(static_cast<const char*>(data), size); }
    } out;
    auto node = found.node();
    if (!node) return use(found.attribute().value());
    if (reading == Reading::Walk) return walk(node);
    if (reading == Reading::Xml) {
      node.print(out, "", pugi::format_raw);
    } else {
      out.text = node.value();
      append_text(node, out.text);
    }
    use(out.text);
  }

  std::pair<double, std::string> query(Reading reading, const char* xpath) {
    pugi::xpath_query query(xpath);
    if (query.return_type() == pugi::xpath_type_number) {
      double number;
      double seconds = median(0.05, [&] { return number = query.evaluate_number(*document); });
      return {seconds, number_json(number)};
    }
    if (query.return_type() != pugi::xpath_type_node_set) {
      std::string text;
      double seconds = median(0.05, [&] { return (text = query.evaluate_string(*document)).size(); });
      return {seconds, Text().add(text).json()};
    }
    pugi::xpath_node_set nodes;
    double seconds = median(0.05, [&] {
      auto found = query.evaluate_node_set(*document);
      found.sort();
      for (const auto& node : found) read(reading, node);
      std::swap(nodes, found);
      return found;
    });
    Text text;
    pugi::xpath_query string_value("string(.)");
    for (const auto& node : nodes) text.add(string_value.evaluate_string(node));
    return {seconds, text.json()};
  }
};

constexpr int LIBXML2_OPTIONS =
    XML_PARSE_NONET | XML_PARSE_NOCDATA | XML_PARSE_HUGE | XML_PARSE_NOERROR | XML_PARSE_NOWARNING;

struct Libxml2 {
  using Document = std::unique_ptr<xmlDoc, decltype(&xmlFreeDoc)>;
  Document document;
  const char* path;
  xmlXPathContextPtr context;

  explicit Libxml2(const char* path)
      : document(xmlReadFile(path, nullptr, LIBXML2_OPTIONS), xmlFreeDoc), path(path) {
    if (!document) fail("the document is not well-formed");
    xmlXPathOrderDocElems(document.get());
    context = xmlXPathNewContext(document.get());
    match_names_as_written(xmlDocGetRootElement(document.get()));
  }

  // The other two engines match names as the document writes them.
  void match_names_as_written(xmlNodePtr element) {
    for (; element; element = xmlNextElementSibling(element)) {
      if (element->ns && !element->ns->prefix) element->ns = nullptr;
      for (xmlNsPtr ns = element->nsDef; ns; ns = ns->next)
        if (ns->prefix) xmlXPathRegisterNs(context, ns->prefix, ns->href);
      match_names_as_written(xmlFirstElementChild(element));
    }
  }

  double load_seconds() {
    std::string xml = read_file(path);
    return median(0.2, [&] {
      return Document(xmlReadMemory(xml.data(), xml.size(), nullptr, nullptr, LIBXML2_OPTIONS), xmlFreeDoc);
    });
  }

  static void read(Reading reading, xmlNodePtr node) {
    if (reading == Reading::Xml) {
      xmlBufferPtr buffer = xmlBufferCreate();
      xmlNodeDump(buffer, node->doc, node, 0, 0);
      xmlBufferFree(buffer);
    } else if (reading == Reading::Walk && node->type == XML_ELEMENT_NODE) {
      for (xmlNodePtr child = node->children; child; child = child->next) read(reading, child);
    } else {
      xmlFree(xmlXPathCastNodeToString(node));
    }
  }

  std::pair<double, std::string> query(Reading reading, const char* xpath) {
    xmlXPathCompExprPtr query = xmlXPathCtxtCompile(context, BAD_CAST xpath);
    if (!query) fail("the query does not compile");
    std::shared_ptr<xmlXPathObject> value;
    auto each_node = [](xmlXPathObject& value, auto visit) {
      for (int i = 0; value.nodesetval && i < value.nodesetval->nodeNr; i++)
        visit(value.nodesetval->nodeTab[i]);
    };
    double seconds = median(0.05, [&] {
      context->node = reinterpret_cast<xmlNodePtr>(document.get());
      std::shared_ptr<xmlXPathObject> found(xmlXPathCompiledEval(query, context), xmlXPathFreeObject);
      if (!found) fail("the query fails");
      each_node(*found, [&](xmlNodePtr node) { read(reading, node); });
      std::swap(value, found);
      return found;
    });
    if (value->type == XPATH_NUMBER) return {seconds, number_json(value->floatval)};
    Text text;
    auto add = [&](xmlChar* owned) {
      text.add(reinterpret_cast<char*>(owned));
      xmlFree(owned);
    };
    if (value->type == XPATH_NODESET)
      each_node(*value, [&](xmlNodePtr node) { add(xmlXPathCastNodeToString(node)); });
    else
      add(xmlXPathCastToString(value.get()));
    return {seconds, text.json()};
  }
};

// Handlers that do nothing: the least that a streaming parse for each query can cost.
double stream_seconds(const char* path) {
  std::string xml = read_file(path);
  xmlSAXHandler handler{};
  handler.initialized = XML_SAX2_MAGIC;
  handler.startElementNs = [](auto...) {};
  handler.endElementNs = [](auto...) {};
  handler.characters = [](auto...) {};
  return median(0.05, [&] {
    xmlParserCtxtPtr parser = xmlCreatePushParserCtxt(&handler, nullptr, nullptr, 0, nullptr);
    xmlCtxtUseOptions(parser, LIBXML2_OPTIONS);
    for (size_t at = 0; at < xml.size(); at += 65536) {
      size_t size = std::min<size_t>(65536, xml.size() - at);
      xmlParseChunk(parser, xml.data() + at, size, at + size == xml.size());
    }
    if (!parser->wellFormed) fail("the document is not well-formed");
    if (parser->myDoc) xmlFreeDoc(parser->myDoc);
    xmlFreeParserCtxt(parser);
    return 0;
  });
}

// Each query runs in a process of its own, so that it can be stopped at the cap.
template <class Engine>
void run_query(Engine& engine, const char* task, double cap) {
  Reading reading = task[0] == 'X' ? Reading::Xml : task[0] == 'W' ? Reading::Walk : Reading::Strings;
  const char* xpath = std::strchr(task, ' ') + 1;
  std::fflush(stdout);
  pid_t child = fork();
  if (child < 0) fail("cannot fork");
  if (child == 0) {
    itimerval timer{{0, 0}, {time_t(cap), suseconds_t((cap - time_t(cap)) * 1e6)}};
    setitimer(ITIMER_PROF, &timer, nullptr);
    try {
      auto [seconds, answer] = engine.query(reading, xpath);
      std::printf("{\"answered\":[%.9f,%s]}\n", seconds, answer.c_str());
    } catch (const std::exception& error) {
      fail(error.what());
    }
    std::fflush(stdout);
    _exit(0);
  }
  int status;
  waitpid(child, &status, 0);
  if (WIFSIGNALED(status) && WTERMSIG(status) == SIGPROF)
    std::printf("{\"capped\":%.3f}\n", cap);
  else if (status != 0)
    std::puts("\"refused\"");
}

template <class Engine>
void run(int count, char** args) {
  Engine engine(args[2]);
  if (count == 3) {
    double resident = peak_resident_bytes();
    std::printf("{\"seconds\":%.9f,\"resident\":%.0f}\n", engine.load_seconds(), resident);
  }
  for (int i = 4; i < count; i++) run_query(engine, args[i], std::atof(args[3]));
}

}  // namespace

int main(int count, char** args) {
  std::string what = count > 1 ? args[1] : "";
  if (what == "versions")
    std::printf("\"pugixml %d.%d, libxml2 %s\"\n", PUGIXML_VERSION / 1000, PUGIXML_VERSION % 1000 / 10,
                LIBXML_DOTTED_VERSION);
  else if (what == "stream" && count == 3)
    std::printf("%.9f\n", stream_seconds(args[2]));
  else if (what == "pugixml" && count >= 3)
    run<Pugixml>(count, args);
  else if (what == "libxml2" && count >= 3)
    run<Libxml2>(count, args);
  else
    fail("the usage is at the top of peers.cpp");
}
