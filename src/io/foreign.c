#include "io/foreign.h"

#include <string.h>

#include "base/memory.h"

#define PYTHON(line) "python -c \"" line "\""
#define PANDAS(table) PYTHON("import pandas as p; p." table ".to_csv('out.csv', index=False)")
#define NUMPY(module, array) PYTHON("import numpy, " module "; numpy.save('out.npy', " array ")")
#define NETWORKX(graph)                                                                            \
  PYTHON("import networkx as n; n.to_pandas_edgelist(n." graph ").to_csv('out.csv', index=False)")
#define SIGNED(text) text, sizeof(text) - 1

/* A signature starts the file, after `offset` bytes. A text's starts its first line that is no
 * comment, in any case. */
typedef struct format {
  const char *signature;
  size_t length, offset;
  const char *name, *conversion;
} format;

static const char EXCEL[] = PANDAS("read_excel('FILE')");
static const char PICKLE[] = PYTHON("import pandas as p; p.DataFrame(p.read_pickle('FILE'))"
                                    ".to_csv('out.csv')") ", if you trust it";
static const char UTF32[] = "iconv -f UTF-32 -t UTF-8 FILE > out.csv";
static const char JSON[] = PANDAS("read_json('FILE', lines=True)");

static const format BINARY[] = {
    {SIGNED("PK\3\4"), 0, "a zip archive (such as .xlsx or .npz)",
     "unzip FILE, or for a workbook " PANDAS("read_excel('FILE')")},
    {SIGNED("\xD0\xCF\x11\xE0"), 0, "an Excel workbook", EXCEL},
    {SIGNED("PAR1\x15"), 0, "a Parquet file", PANDAS("read_parquet('FILE')")},
    {SIGNED("ARROW1\0"), 0, "an Arrow file", PANDAS("read_feather('FILE')")},
    {SIGNED("\x89HDF"), 0, "an HDF5 file", NUMPY("h5py", "h5py.File('FILE')['NAME']")},
    {SIGNED("MATLAB 5.0 MAT"), 0, "a MATLAB .mat file",
     NUMPY("scipy.io", "scipy.io.loadmat('FILE')['NAME']")},
    {SIGNED("MATLAB 7.3 MAT"), 0, "a MATLAB .mat file",
     NUMPY("h5py", "h5py.File('FILE')['NAME'][:].T")},
    {SIGNED("X\n\0\0"), 0, "an R .rds file",
     "Rscript -e \"write.csv(readRDS('FILE'), 'out.csv')\""},
    {SIGNED("RDX3\n"), 0, "an R workspace",
     "Rscript -e \"write.csv(get(load('FILE')), 'out.csv')\""},
    {SIGNED("\x80\4\x95"), 0, "a Python pickle", PICKLE},
    {SIGNED("\x80\5\x95"), 0, "a Python pickle", PICKLE},
    {SIGNED("\0\0\0\0{\""), 4, "a safetensors file",
     NUMPY("safetensors.numpy as s", "s.load_file('FILE')['NAME']")},
    {SIGNED("\xBA\x16\x4F\x2F"), 0, "a fastText model",
     "fasttext print-word-vectors FILE < words.txt > out.vec"},
    {SIGNED("SQLite format 3\0"), 0, "an SQLite database",
     "sqlite3 -header -csv FILE 'select * from NAME' > out.csv"},
    {SIGNED("BZh91AY"), 0, "compressed with bzip2", "bzcat FILE > out"},
    {SIGNED("\xFD\x37zXZ"), 0, "compressed with xz", "xzcat FILE > out"},
    {SIGNED("\x28\xB5\x2F\xFD"), 0, "compressed with zstd", "zstdcat FILE > out"},
    {SIGNED("\x1F\x8B"), 0, "compressed twice", "zcat < FILE > out.gz"},
    {SIGNED("\xFF\xFE\0\0"), 0, "UTF-32 text", UTF32},
    {SIGNED("\0\0\xFE\xFF"), 0, "UTF-32 text", UTF32},
    {SIGNED("version https://git-lfs"), 0, "a Git LFS pointer, not the data", "git lfs pull"},
};

static const char GML[] = NETWORKX("read_gml('FILE', label='id')");
static const char PAJEK[] = NETWORKX("read_pajek('FILE')");
static const char DOT[] = NETWORKX("nx_pydot.read_dot('FILE')");
static const char DIMACS[] = "awk '$1 == \"e\" || $1 == \"a\" {print $2, $3, $4}' FILE > out.txt";

/* A space stands for any white space, or none. */
static const format TEXT[] = {
    {SIGNED("graph [\n"), 0, "a GML graph", GML},
    {SIGNED("graph [ node ["), 0, "a GML graph", GML},
    {SIGNED("graph [ directed"), 0, "a GML graph", GML},
    {SIGNED("<graphml"), 0, "a GraphML graph", NETWORKX("read_graphml('FILE')")},
    {SIGNED("<gexf"), 0, "a GEXF graph", NETWORKX("read_gexf('FILE')")},
    {SIGNED("*vertices"), 0, "a Pajek graph", PAJEK},
    {SIGNED("*network"), 0, "a Pajek graph", PAJEK},
    {SIGNED("p edge #"), 0, "a DIMACS graph", DIMACS},
    {SIGNED("p edges #"), 0, "a DIMACS graph", DIMACS},
    {SIGNED("p col # #"), 0, "a DIMACS graph", DIMACS},
    {SIGNED("p sp # #"), 0, "a DIMACS graph", DIMACS},
    {SIGNED("p max # #"), 0, "a DIMACS graph", DIMACS},
    {SIGNED("graph @ {\n"), 0, "a Graphviz graph", DOT},
    {SIGNED("digraph @ {\n"), 0, "a Graphviz graph", DOT},
    {SIGNED("strict graph @ {"), 0, "a Graphviz graph", DOT},
    {SIGNED("{\"@\":"), 0, "JSON", JSON},
    {SIGNED("[ { \"@\":"), 0, "JSON", PANDAS("read_json('FILE')")},
};

/* # stands for a number and @ for a word, perhaps empty. A line end stands for any. */
static bool matches(const char *text, const char *pattern) {
  for (; *pattern; pattern++) {
    size_t length = *pattern == '#'    ? strspn(text, "0123456789")
                    : *pattern == '\n' ? strspn(text += strspn(text, " \t"), "\r\n")
                                       : !strncasecmp(text, pattern, 1);
    if (*pattern == ' ')
      length = strspn(text, " \t\r\n");
    else if (*pattern == '@')
      length = strcspn(text, " \t\r\n{\"");
    else if (length == 0)
      return false;
    text += length;
  }
  return true;
}

/* What may come before a signature: comments, and XML's and GML's preambles. */
static const char *skip_preamble(const char *text) {
  static const char *const lines[] = {"%", "c\n", "creator \"", "version #", "version \""};
  for (;;) {
    text += strspn(text, " \t\r\n");
    bool skip = *text == '#' || !strncmp(text, "c ", 2);
    for (size_t i = 0; i < RP_COUNT(lines); i++) skip |= matches(text, lines[i]);
    if (matches(text, "<?") || matches(text, "<!")) {
      text += strcspn(text, ">");
      text += *text == '>';
    } else if (skip) {
      text += strcspn(text, "\r\n");
    } else {
      return text;
    }
  }
}

rp_foreign rp_find_foreign(const char *start, size_t length, bool text) {
  const char *first = text ? skip_preamble(start) : NULL;
  const format *all = text ? TEXT : BINARY, *end = all + (text ? RP_COUNT(TEXT) : RP_COUNT(BINARY));
  for (const format *one = all; one < end; one++)
    if (text ? matches(first, one->signature)
             : length >= one->offset + one->length &&
                   !memcmp(start + one->offset, one->signature, one->length))
      return (rp_foreign){one->name, one->conversion};
  return (rp_foreign){0};
}
