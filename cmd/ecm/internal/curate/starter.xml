<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
  <dsTypeModel ID="OBJ"/>
  <dsTypeModel ID="TN" optional="true">
    <form MIME="image/jpeg"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="thumbnail">
          <public>
            <docs>Makes a thumbnail of an image, or of a PDF's first page.</docs>
            <type>setter</type>
          </public>
          <resource url="http://${ecm.server}/services/thumbnail?size=200"/>
          <messagebody kind="datastream" from="OBJ"/>
          <trigger on="OBJ" types="image/jpeg image/png image/gif image/webp image/tiff image/jp2 image/jpx application/pdf"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
  <dsTypeModel ID="PREVIEW" optional="true">
    <form MIME="image/jpeg"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="preview">
          <public>
            <docs>Makes a picture that is large enough to read on a screen.</docs>
            <type>setter</type>
          </public>
          <resource url="http://${ecm.server}/services/thumbnail?size=1200"/>
          <messagebody kind="datastream" from="OBJ"/>
          <trigger on="OBJ" types="image/jpeg image/png image/gif image/webp image/tiff image/jp2 image/jpx application/pdf"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
  <dsTypeModel ID="FULL_TEXT" optional="true">
    <form MIME="text/plain"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="text">
          <public>
            <docs>Takes the words out of a PDF, so that a search finds them.</docs>
            <type>setter</type>
          </public>
          <resource url="http://${ecm.server}/services/text"/>
          <messagebody kind="datastream" from="OBJ"/>
          <trigger on="OBJ" types="application/pdf"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
</dsCompositeModel>
