<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
  <dsTypeModel ID="OBJ">
    <form MIME="image/png"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="fetch" redirect="true">
          <public>
            <docs>Sends the client to the picture itself.</docs>
          </public>
          <resource url="${contentLocation}"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
  <dsTypeModel ID="TN" optional="true">
    <form MIME="image/jpeg"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="thumbnail">
          <public>
            <docs>Makes a thumbnail of the picture. It also runs whenever the picture is replaced.</docs>
            <type>setter</type>
            <userparameter name="size" value="200" type="integer" docs="Pixels on the longer side."/>
          </public>
          <resource url="http://${ecm.server}/services/thumbnail?size=${size}"/>
          <messagebody kind="datastream" from="OBJ"/>
          <trigger on="OBJ"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
  <dsTypeModel ID="RELS-EXT">
    <form MIME="application/rdf+xml"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="moveTo">
          <public>
            <docs>Makes the picture a member of one collection, in place of its other relations.</docs>
            <type>setter</type>
            <userparameter name="collection" value="sample:coast" pattern="[A-Za-z0-9.-]+:[A-Za-z0-9._~-]+" docs="The collection's PID."/>
          </public>
          <resource url="http://${ecm.server}/rdfdumper"/>
          <messagebody kind="text" escape="json">
            {
              "@id": "info:fedora/${pid}",
              "info:fedora/fedora-system:def/model#hasModel": [{"@id": "info:fedora/sample:PictureModel"}],
              "info:fedora/fedora-system:def/relations-external#isMemberOf": [{"@id": "info:fedora/${collection}"}]
            }
          </messagebody>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
</dsCompositeModel>
