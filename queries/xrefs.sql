-- The instructions and pointers that refer to an address, or into the object that starts there.
-- :to  a name or address
SELECT src, label(src) AS location, kind, dst FROM xrefs
WHERE dst BETWEEN addr_of(:to) AND addr_of(:to) + (
  SELECT max(coalesce(max(size), 1), 1) - 1 FROM symbols WHERE addr = addr_of(:to) AND kind = 'object'
)
ORDER BY src, kind;
