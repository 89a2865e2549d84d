/* GraphML, through expat. The nodes of nested graphs, such as yEd's groups, join the outer one. */
#include <string.h>

#include <expat.h>

#include "import/draft.h"

enum element_kind {
	OTHER,
	KEY,
	GRAPH,
	NODE,
	EDGE
};

/* What the data under one <key> means. */
struct key {
	int label_rank, cost_rank;
};

/* An element that is open. */
struct element {
	enum element_kind kind;
	size_t offset;
	struct key key; /* of the text that it holds; in a node or edge, the best seen so far */
	struct element *owner; /* the node or edge that the text describes */
	const char *id, *label;
	struct draft_edge edge; /* in a graph, the default direction */
	bool is_group;
};

struct reader {
	struct draft *draft;
	XML_Parser parser;
	size_t skipped; /* bytes before the part that expat reads */
	bool failed;
	GHashTable *keys;
	GString *text;
	double default_weight;
	unsigned graphs;
	unsigned depth;
	struct element stack[DRAFT_MAX_DEPTH + 1]; /* [0] stands for the document */
};

static size_t current_offset(const struct reader *reader)
{
#if XML_MAJOR_VERSION * 100 + XML_MINOR_VERSION >= 209
	int64_t index = XML_GetCurrentByteIndex64(reader->parser);
#else
	int64_t index = XML_GetCurrentByteIndex(reader->parser);
#endif

	return reader->skipped + (size_t)MAX(index, 0);
}

static int fail(struct reader *reader, const char *cause)
{
	return draft_fail(reader->draft, current_offset(reader), "%s", cause);
}

static void stop_if_failed(struct reader *reader, int result)
{
	if (result < 0) {
		reader->failed = true;
		XML_StopParser(reader->parser, XML_FALSE);
	}
}

/* Returns a copy that lasts as long as the draft, or NULL. */
static char *attribute(struct reader *reader, const char **attributes, const char *name)
{
	for (; attributes[0] != NULL; attributes += 2) {
		if (strcmp(attributes[0], name) == 0)
			return g_string_chunk_insert_const(reader->draft->strings, attributes[1]);
	}
	return NULL;
}

static void open_key(struct reader *reader, struct element *element, const char **attributes)
{
	char *id = attribute(reader, attributes, "id");
	const char *name = attribute(reader, attributes, "attr.name") ?: id;

	element->kind = KEY;
	if (id == NULL)
		return;
	if (g_strcmp0(attribute(reader, attributes, "for"), "node") != 0)
		element->key.cost_rank = draft_cost_rank(name);
	element->key.label_rank = draft_label_rank(name);
	g_hash_table_insert(reader->keys, id, g_memdup2(&element->key, sizeof(element->key)));
}

static void open_edge(struct reader *reader, struct element *element, const char **attributes)
{
	const char *directed = attribute(reader, attributes, "directed");

	element->kind = EDGE;
	element->edge = (struct draft_edge){
		.ends = {attribute(reader, attributes, "source"),
	                 attribute(reader, attributes, "target")},
		.weight = reader->default_weight,
		.direction = element[-1].edge.direction,
		.offset = element->offset,
	};
	if (directed != NULL)
		element->edge.direction =
			*directed == 't' || *directed == '1' ? DIRECTED : UNDIRECTED;
}

static void open_data(struct reader *reader, struct element *element, const char **attributes)
{
	const char *id = attribute(reader, attributes, "key") ?: "";
	const struct key *key = g_hash_table_lookup(reader->keys, id);

	element->owner = &element[-1];
	element->key = key != NULL ? *key : (struct key){draft_label_rank(id), draft_cost_rank(id)};
}

static bool holds_text(const struct element *element)
{
	return element->kind == OTHER &&
	       (element->key.label_rank > 0 || element->key.cost_rank > 0);
}

static int open_element(struct reader *reader, const char *name, const char **attributes)
{
	if (reader->depth == DRAFT_MAX_DEPTH)
		return fail(reader, "elements are nested deeper than the limit of " G_STRINGIFY(
					    DRAFT_MAX_DEPTH));

	struct element *parent = &reader->stack[reader->depth];
	struct element *element = &reader->stack[++reader->depth];

	*element = (struct element){.offset = current_offset(reader), .owner = parent->owner};
	if (reader->depth == 1 && strcmp(name, "graphml") != 0)
		return fail(reader, "this XML is not GraphML: its root should be <graphml>");

	if (element->owner != NULL) {
		/* yEd keeps a node's label among its graphics. */
		element->key.label_rank = strcmp(name, "NodeLabel") == 0;
	} else if (strcmp(name, "key") == 0) {
		open_key(reader, element, attributes);
	} else if (strcmp(name, "default") == 0 && parent->kind == KEY) {
		element->key = parent->key;
	} else if (strcmp(name, "graph") == 0) {
		if (parent->kind == OTHER && reader->graphs++ > 0)
			return fail(reader, "a second graph: a file may hold only one");
		element->kind = GRAPH;
		if (g_strcmp0(attribute(reader, attributes, "edgedefault"), "directed") == 0)
			element->edge.direction = DIRECTED;
	} else if (strcmp(name, "node") == 0) {
		element->kind = NODE;
		element->id = attribute(reader, attributes, "id");
		element->is_group = attribute(reader, attributes, "yfiles.foldertype") != NULL;
	} else if (strcmp(name, "edge") == 0) {
		open_edge(reader, element, attributes);
	} else if (strcmp(name, "data") == 0) {
		open_data(reader, element, attributes);
	} else if (strcmp(name, "hyperedge") == 0) {
		return fail(reader, "a hyperedge cannot be a link, which has two ends");
	}
	if (holds_text(element))
		g_string_truncate(reader->text, 0);
	return 0;
}

static int close_element(struct reader *reader)
{
	const struct element *element = &reader->stack[reader->depth--];
	struct element *owner = element->owner;
	struct draft *draft = reader->draft;
	const char *text = reader->text->str;

	if (element->kind == NODE && !element->is_group)
		return draft_add_node(draft, element->id, element->label, element->offset);
	if (element->kind == EDGE)
		return draft_add_edge(draft, element->edge);
	if (!holds_text(element) || text[strspn(text, " \t\n")] == '\0')
		return 0;
	if (owner == NULL)
		return element->key.cost_rank == 0 ? 0
		                                   : draft_weight(draft, text, element->offset,
		                                                  &reader->default_weight);

	if (owner->kind == NODE && element->key.label_rank > owner->key.label_rank) {
		owner->key = element->key;
		owner->label = g_string_chunk_insert(draft->strings, text);
	} else if (owner->kind == EDGE && element->key.cost_rank > owner->key.cost_rank) {
		owner->key = element->key;
		return draft_weight(draft, text, element->offset, &owner->edge.weight);
	}
	return 0;
}

static void on_start(void *context, const char *name, const char **attributes)
{
	const char *colon = strrchr(name, ':');

	stop_if_failed(context,
	               open_element(context, colon != NULL ? colon + 1 : name, attributes));
}

static void on_end(void *context, G_GNUC_UNUSED const char *name)
{
	struct reader *reader = context;

	/* expat reports the end of an empty element even after it was stopped at the start. */
	if (!reader->failed)
		stop_if_failed(reader, close_element(reader));
}

static void on_text(void *context, const char *text, int length)
{
	g_string_append_len(((struct reader *)context)->text, text, length);
}

/* Entities are declared in the internal subset. Without one, none can expand or name a file. */
static void on_doctype(void *context, G_GNUC_UNUSED const char *name,
                       G_GNUC_UNUSED const char *system_id, G_GNUC_UNUSED const char *public_id,
                       int has_internal_subset)
{
	if (has_internal_subset)
		stop_if_failed(context, fail(context, "a DOCTYPE that declares entities is not "
		                                      "accepted: remove it"));
}

int graphml_read(struct draft *draft)
{
	g_autoptr(GHashTable) keys = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
	g_autoptr(GString) text = g_string_new(NULL);
	struct reader reader = {
		.draft = draft,
		/* The text is decoded already, whatever its declaration says. */
		.parser = XML_ParserCreate("UTF-8"),
		.skipped = strspn(draft->text, " \t\n"),
		.keys = keys,
		.text = text,
		.default_weight = 1,
	};
	const char *document = draft->text + reader.skipped;

	if (reader.parser == NULL)
		return draft_fail(draft, 0, "out of memory");
	XML_SetUserData(reader.parser, &reader);
	XML_SetElementHandler(reader.parser, on_start, on_end);
	XML_SetCharacterDataHandler(reader.parser, on_text);
	XML_SetStartDoctypeDeclHandler(reader.parser, on_doctype);

	bool parsed = XML_Parse(reader.parser, document, (int)strlen(document), XML_TRUE) ==
	              XML_STATUS_OK;

	if (!parsed && !reader.failed)
		draft_fail(draft, current_offset(&reader), "bad XML: %s",
		           XML_ErrorString(XML_GetErrorCode(reader.parser)));
	XML_ParserFree(reader.parser);
	return parsed ? 0 : -1;
}
