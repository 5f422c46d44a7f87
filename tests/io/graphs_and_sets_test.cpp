// Edge lists, and the sets that Repel and other tools save.
#include <cmath>

#include "io/files.hpp"

using namespace files;
using namespace std::string_literals;

namespace {

const char *const TRIANGLE = "0 1; 1 2; 2 0";
const char *const WEIGHTED = "0 1 2.5; 1 2 1; 2 0 3";

TEST(Edges, PlainForms) {
  for (const char *file :
       {"0 1\n1 2\n2 0\n", "a b\nb c\nc a", "0,1\r\n1,2\r\n2,0\r\n", "0,1,\n1,2,\n2,0,\n",
        "u v\nv w\nw u\n", "# FromNodeId\tToNodeId\n0\t1\n\n% more\n1\t2\n2 0 # last\n",
        "0.0e+00 1.0\n1 2.0\n2 0\n", "-1 7\n7 007\n007 -1\n",
        "New York,Los Angeles\nLos Angeles,St. Paul\nSt. Paul,New York\n",
        "\"a b\" c\nc NA\nNA \"a b\"\n",
        "90071992547409920 90071992547409921\n90071992547409921 3\n3 90071992547409920\n"}) {
    SCOPED_TRACE(file);
    gives(edges(file), TRIANGLE);
  }
  gives(edges("7 3\n3 3\n7 3\n"), "7 3; 3 3; 7 3");
  gives(edges("a b\nc d\n"), "0 1; 2 3");
  gives(edges("a b"), "0 1");
  gives(edges("Town 1,Town 2\nTown 2,Town 3\n"), "0 1; 1 2");
  gives(edges("0 1\n1 2\nTotal 2\n"), "0 1; 1 2; 3 2", "'Total' in line 3");
  refuses(edges("a b 0,5\nb c 1,5\n"), "by spaces with decimal commas");
  gives(edges("\"(0, 0)\" \"(0, 1)\"\n\"(0, 1)\" \"(1, 1)\"\n"), "0 1; 1 2");
  gives(edges("ann bob\nbob Ann.\n"), "0 1; 1 2", "'ann' and 'Ann.' as different vertices");
  gives(edges(gzip(utf16(u"\uFEFFa b\nb c\nc a\n"))), TRIANGLE);
}

TEST(Edges, Weights) {
  gives(edges("a b 2.5\nb c 1\nc a 3\n"), WEIGHTED);
  gives(edges("a b 2.5\nb c\nc a 3\n"), WEIGHTED, "weight 1");
  gives(edges("a;b;2,5\nb;c;1\nc;a;3\n"), WEIGHTED);
  gives(edges(repeat("0 1\n", 200) + "0 1 2\n"), repeat("0 1 1; ", 200) + "0 1 2");
  refuses(edges("a b 1\nb c NA\n"), "line 2, column 3: the weight 'NA' is a missing value");
  refuses(edges("a,b,1\nb,c,\nc,a,2\n"), "line 2, column 3");
  refuses(edges("a b x\nb c 1\n"), "line 1, column 3");
  refuses(edges("a b 1\nb c -1\n"), "line 2, column 3: the weight '-1' is negative");
}

TEST(Edges, Headers) {
  for (const char *file :
       {"source,target\na,b\nb,c\nc,a\n", "u v\na b\nb c\nc a\n", "left right\n0 1\n1 2\n2 0\n",
        "My graph of roads\n\nFrom,To\na,b\nb,c\nc,a\n", ",source,target\n0,a,b\n1,b,c\n2,c,a\n",
        ",0,1\n0,0,1\n1,1,2\n2,2,0\n",
        "\"from\" \"to\"\n\"1\" \"a\" \"b\"\n\"2\" \"b\" \"c\"\n\"3\" \"c\" \"a\"\n",
        "from,to,kind\na,b,road\nb,c,rail\nc,a,road\n"}) {
    SCOPED_TRACE(file);
    gives(edges(file), TRIANGLE, "header");
  }
  gives(edges("a,b,weight\na,b,2.5\nb,c,1\nc,a,3\n"), WEIGHTED);
  gives(edges("Id,Weight,Target,Source,Year\n7,2.5,b,a,1\n8,1,c,b,1\n9,3,a,c,1\n"), WEIGHTED,
        "left out 2");
  gives(edges("p,q,flow\na,b,2.5\nb,c,1\nc,a,3\n"), WEIGHTED, "3 ('flow') as the weights");
  gives(edges("u v weight\na b 2.5\nb c\nc a 3\n"), WEIGHTED);
  refuses(edges("from,to,km,toll\na,b,1,2\n"), "--columns U,V,WEIGHT");
  refuses(edges("from,to\n0,1\nfrom,to\n1,2\n"), "line 3");
  refuses(edges("from,to\n"), "no edges");
}

TEST(Edges, AFirstLineThatMayBeSomethingElse) {
  const std::string ring = "1,2\n2,3\n3,4\n4,5\n5,6\n6,7\n7,0\n0,1\n",
                    named = repeat("a,b\nb,c\n", 4);
  refuses(edges("8,8\n" + ring),
          "line 1: this may be an edge, or the numbers of vertices and edges");
  gives(edges("8,8\n" + ring, header(true)), "1 2; 2 3; 3 4; 4 5; 5 6; 6 7; 7 0; 0 1");
  refuses(edges("person,friend\n" + named), "line 1: this may be an edge, or a header");
  gives(edges("person,friend\n" + named, header(false)), "0 1" + repeat("; 2 3; 3 4", 4));
  gives(edges("x y\na b\nb c\n"), "0 1; 2 3; 3 4", "--header yes");
  refuses(edges("0,1,2\n" + repeat("3,4,0.5\n", 8)), "pandas");
  refuses(edges("u v\n" + repeat("a b\n", 200) + "b u\n"), "line 1: this may be an edge");
}

TEST(Edges, NetworkxAndKonect) {
  gives(edges("0 1 {}\n1 2 {}\n2 0 {}\n"), TRIANGLE);
  gives(edges("a b {'weight': 2.5, 'kind': 'x y'}\nb c {'old_weight': 9}\nc a {'n': 1, 'weight': "
              "np.int64(3)}\n"),
        WEIGHTED);
  gives(edges("a,b,{'n': 1, 'weight': 2.5}\nb,c,{}\nc,a,{'weight': 3}\n"), WEIGHTED);
  gives(edges("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n(1, 1) (0, 0) {}\n"), TRIANGLE);
  refuses(edges("a b {'weight': 'heavy'}\n"), "line 1, column 3");
  gives(edges("% sym posweighted\n% 3 3 3\n1 2\t2.5\t1000\n2 3\t1\t1001\n"), "1 2 2.5; 2 3 1");
  gives(edges("% bip unweighted\n1 1 \n1 2 \n2 1 \n"), "0 1; 0 2; 3 1");
  gives(edges("% asym unweighted\n1 2\n2 1\n"), "1 2; 2 1", "directed");
}

TEST(Edges, ColumnsAndIds) {
  const char *const file = "road,km,p,q,toll\nA1,2.5,a,b,0\nA2,1,b,c,0\nA3,3,c,a,0\n";
  gives(edges(file, columns("p,q")), TRIANGLE);
  gives(edges(file, read_options("3,4,km", nullptr, "road")), "A1: 0 1 2.5; A2: 1 2 1; A3: 2 0 3");
  gives(edges("name,p,q\ne,a,b\nf,b,c\n", id_column("name")), "e: 0 1; f: 1 2");
  gives(edges("e a b\nf b c\n", id_column("1")), "e: 0 1; f: 1 2");
  gives(edges("0 1 9\n1 2 9\n2 0 9\n", drop("3")), TRIANGLE);
  refuses(edges(file, columns("p")), "two columns");
}

TEST(Edges, BadLines) {
  refuses(edges("0 1\n2\n"), "line 2, column 2: a vertex is missing");
  refuses(edges("0,1\n1,2\n,2\n"), "line 3, column 1");
  refuses(edges("0 1\n1 2\n2 nan\n"), "line 3, column 2");
  refuses(edges("0 1 1 0\n1 0 0 1\n"), "line 1, column 4");
  refuses(edges(repeat("0 1\n", 200) + "0 1 2 3\n"), "line 201, column 4");
  refuses(edges("New York Boston\n"), "column 3");
  refuses(edges("a b\n#tag b\n"), "line 2, column 1: this may be a comment");
  refuses(edges("# nothing\n"), "no data");
}

TEST(Edges, Arrays) {
  gives(edges(npy("<i8", "3, 2", bytes_of<int64_t>({0, 1, 1, 2, 2, 0}))), TRIANGLE);
  gives(edges(npy("<f8", "3, 3", bytes_of<double>({0, 1, 2.5, 1, 2, 1, 2, 0, 3}))), WEIGHTED);
  gives(edges(npy("|u1", "3, 3", bytes_of<uint8_t>({0, 1, 1, 1, 0, 1, 1, 1, 0}))),
        "0 1 1; 0 2 1; 1 2 1", "adjacency");
  refuses(edges(npy("<f8", "1, 2", bytes_of<double>({0.5, 1}))), "row 1");
}

TEST(Edges, MatrixMarket) {
  gives(edges(market("coordinate pattern symmetric\n900000000 900000000 2\n3 2\n2 1\n")),
        "2 1; 1 0");
  gives(edges(market("coordinate real general\n3 3 3\n1 2 2.5\n2 3 1\n3 1 3\n")), WEIGHTED);
  gives(edges(market("coordinate real general\n3 3 5\n1 2 4\n2 1 4\n2 2 1\n2 3 5\n3 2 5\n")),
        "1 0 4; 1 1 1; 2 1 5", "both ways");
  gives(edges(market("array real symmetric\n3 3\n0\n4\n0\n0\n5\n0\n")), "1 0 4; 2 1 5");
  refuses(edges(market("coordinate real general\n2 2 2\n1 2 4\n2 1 5\n")), "directed");
  refuses(edges(market("coordinate real symmetric\n2 2 1\n2 1 -1\n")), "Laplacian");
  refuses(edges(market("coordinate pattern general\n2 3 1\n1 3\n")), "square");
}

const char *const SETS = "0 3; ; 1 2 4";

TEST(Sets, TextOfOtherTools) {
  for (const char *file :
       {"0 3\n\n1 2 4\n", "# by us\r\n3,0\r\n\r\n4, 2, 1", "0\t3\t\n\t\t\n1\t2\t4\n",
        "0 3 -1\n-1 -1 -1\n1 2 4\n", "0.0,3.0,\n,,\n1.0,2.0,4.0\n",
        "0e0 3e0 nan\nnan nan nan\n1 2 4\n", "1 0 0 1 0\n0 0 0 0 0\n0 1 1 0 1\n",
        "\n[0, 3]\n[]\n\n[1,2,4]\n", "[[0, 3], [], [1, 2, 4]]",
        "[\n [\n  0,\n  3\n ],\n [],\n [1, 2, 4]\n]\n", "{0, 3}\nset()\nfrozenset({1, 2, 4})\n",
        "(0, 3)\n()\n(1, 2, 4,)\n", "[3 0]\n[]\n[1 2\n 4]\n",
        "[array([0, 3]), array([], dtype=int64), [np.int64(1), np.int64(2), np.int64(4)]]",
        "list(c(0, 3), c(), c(1, 2, 4))",
        "[True, False, False, True, False]\n[0,0,0,0,0]\n[false,true,true,false,true]\n",
        "sample,item\n0,0\n0,3\n1,\n2,1\n2,2\n2,4\n",
        "\"\";\"sample\";\"item\"\n1;1;3.0\n2;1;0.0\n3;2;NA\n4;3;1\n5;3;2\n6;3;4\n",
        "sample,item\n0,0\n0,3\nsample,item\n0,\n1,1\n1,2\n1,4\n"}) {
    SCOPED_TRACE(file);
    gives(sets(file), SETS);
  }
  gives(sets(gzip("\n\n2\n\n")), "; ; 2; ");
  gives(sets("\n"), "");
  gives(sets("0,1,2\n4,2,3\n"), "0 1 2; 2 3 4", "If it is a header");
  gives(sets("0 1\n1 0\n", 2), "0 1; 0 1");
  gives(sets("sample,item\n0,1\n2,1\n"), "1; 1", "skip a number at line 3");
}

TEST(Sets, Arrays) {
  gives(sets(npy("<i4", "3, 3", bytes_of<int32_t>({0, 3, -1, -1, -1, -1, 1, 2, 4}))), SETS);
  gives(sets(npy("<f8", "3, 3", bytes_of<double>({3, NAN, 4, 0, NAN, 2, NAN, NAN, 1}), true)),
        SETS);
  const std::string flags = bytes_of<uint8_t>({1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 1});
  gives(sets(npy("|b1", "3, 5", flags)), SETS, "mask");
  gives(sets(npy("|u1", "3, 5", flags)), SETS, "mask");
  gives(sets(npy("|b1", "1, 2", "\1\0"s), 2), "0");
  gives(sets(npy("<i4", "2, 0", "")), "; ");
  refuses(sets(npy("|b1", "3, 5", flags), 6), "5 columns, but there are 6 items");
  refuses(sets(npy("|u1", "15,", flags)), "2 dimensions");
  refuses(sets(npy("|i1", "2, 1", "\1\7")), "row 2, entry 1: '7'");
}

TEST(Sets, IdsOrIndices) {
  const Ids words({"a", "b c", "\U0001F600"}), numbers({"1", "2", "3"});
  gives(sets("\"b c\" a\n\U0001F600\n", 3, &words.names), "0 1; 2");
  gives(sets("['b c', 'a']\n[\"\\ud83d\\uDE00\"]\n", 3, &words.names), "0 1; 2");
  gives(sets("0 1\n2\n", 3, &words.names), "0 1; 2", "as indices");
  gives(sets("1 2\n3\n", 3, &numbers.names), "0 1; 2");
  gives(sets("1 2\n0\n", 3, &numbers.names), "1 2; 0", "as indices");
  gives(sets("1 2\n", 3, &numbers.names), "0 1", "as ids");
  refuses(sets("a\nz\n", 3, &words.names), "line 2, entry 1: 'z' is not the id");
  refuses(sets("3\n0\n", 3, &numbers.names), "line 2, entry 1: '0' is not the id");
  refuses(sets("a\n", 3), "--id-column");
}

TEST(Sets, BadSets) {
  refuses(sets(""), "no sets");
  refuses(sets("1 2\n3 5\n"), "line 2, entry 2: '5' is not an item");
  refuses(sets("5\n"), "counts from 1");
  refuses(sets("1.5\n"), "'1.5'");
  refuses(sets("-2\n"), "'-2'");
  refuses(sets("1 -1 2\n"), "follows padding");
  refuses(sets("0\n3 2 3\n"), "line 2: '3' is in the set twice");
  refuses(sets("1 0 0 1 0\n0 0 0 1\n"), "set 2 has 4 flags");
  refuses(sets(",0,1\n0,2,3\n"), "line 1: an empty cell");
  refuses(sets("[0]\n[1, 2\n"), "line 2: a bracket does not close");
  refuses(sets("[0]]\n"), "never opened");
  refuses(sets("[0, [1]]\n"), "among items");
  refuses(sets("[0]\n1 2\n"), "line 2: an item is outside");
  refuses(sets("{\"0\": 1}\n"), "an object");
  refuses(sets("[[0, 1], ..., [2]]\n"), "outside");
  refuses(sets("sample,item\n1,0\n0,1\n"), "line 3, column 1");
}

} // namespace
