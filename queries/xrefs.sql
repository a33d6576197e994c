-- The instructions and pointers that refer to an address.
-- :to  a name or address
SELECT src, label(src) AS location, kind FROM xrefs WHERE dst = addr_of(:to) ORDER BY src, kind;
