<!-- Open to everyone from the date on. Until then only staff, who may edit, can read. -->
<rightsMetadata xmlns="http://hydra-collab.stanford.edu/schemas/rightsMetadata/v1">
  <access type="read"><machine><group>public</group></machine></access>
  <access type="edit"><machine><group>staff</group></machine></access>
  <embargo><machine><date>2999-01-01T00:00:00Z</date></machine></embargo>
</rightsMetadata>
